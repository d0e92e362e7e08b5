#pragma once

#include <fmt/format.h>
#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "siplog/solve.hpp"
#include "support/immovable.hpp"

namespace siplog {

inline void PrintTo(Status status, std::ostream* out) {
  *out << name_of(status);
}  // NOLINT(readability-identifier-naming)

inline const std::string source_dir = SIPLOG_SOURCE_DIR;

inline Settings on_cpu(std::optional<double> mu = {}) {
  Settings settings;
  settings.device = "cpu";
  settings.mu = mu;
  return settings;
}

inline Result solve_one(const Problem& problem, const Settings& settings = on_cpu()) {
  return solve(problem, settings).instances.at(0);
}
inline Result solve_toml(const std::string& text, const Settings& settings = on_cpu()) {
  return solve_one(Problem::from_toml(text), settings);
}

/// The message of the Error that `action` throws.
template <class Action>
std::string error_of(Action action) {
  try {
    action();
  } catch (const Error& error) {
    return error.what();
  }
  return "no error";
}

inline testing::AssertionResult contains(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos
             ? testing::AssertionSuccess()
             : testing::AssertionFailure() << "'" << part << "' is not in: " << text;
}

/// The engine gave the answer itself, and no rescue stood in for it.
inline testing::AssertionResult answered_by(Algorithm engine, const Result& result) {
  if (result.method == engine && (engine == Algorithm::barrier || !result.rescued))
    return testing::AssertionSuccess();
  return testing::AssertionFailure() << "instance " << result.instance << " ended in "
                                     << name_of(result.method) << (result.rescued ? ", as a rescue" : "");
}

/// Solved, with a gap that is within the promise and covers the error.
inline testing::AssertionResult has_value(const Result& result, double value, double digits = 1e-12) {
  const double size = std::max(1.0, std::abs(value));
  if (result.status == Status::solved && result.gap <= 1e-5 * size &&
      std::abs(result.objective - value) <= result.gap + digits * size) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << fmt::format("{} at {} with the gap {}, for {}; {}",
                                                    name_of(result.status), result.objective, result.gap,
                                                    value, result.message);
}

inline std::string as_utf16(const std::string& ascii, bool big_endian) {
  std::string wide = big_endian ? "\xFE\xFF" : "\xFF\xFE";
  for (const char letter : ascii) wide += big_endian ? std::string{'\0', letter} : std::string{letter, '\0'};
  return wide;
}

inline bool same_bits(const Result& a, const Result& b) {
  return a.status == b.status && a.iterations == b.iterations && a.qps == b.qps && a.x == b.x && a.V == b.V &&
         a.z == b.z && a.y == b.y && a.tau == b.tau && a.residual == b.residual && a.violation == b.violation;
}

/// A folder that goes away with its test.
class Folder : Immovable {
 public:
  Folder() : path_(testing::TempDir() + "siplog-XXXXXX") { EXPECT_NE(mkdtemp(path_.data()), nullptr); }
  ~Folder() { std::filesystem::remove_all(path_); }

  [[nodiscard]] std::string write(const std::string& name, const std::string& content) const {
    std::ofstream(path_ + "/" + name, std::ios::binary) << content;
    return path_ + "/" + name;
  }

 private:
  std::string path_;
};

}  // namespace siplog
