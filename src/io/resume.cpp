#include "io/resume.hpp"

#include <fmt/format.h>

#include <charconv>
#include <filesystem>
#include <fstream>
#include <nlohmann/json.hpp>

#include "device/engine.hpp"
#include "io/output_file.hpp"
#include "io/text_file.hpp"
#include "model/convexity.hpp"
#include "siplog/error.hpp"
#include "support/interruption.hpp"
#include "support/stopwatch.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

using nlohmann::json;

constexpr int first_format_of_written_hash = 3;
constexpr const char* of_another_run =
    "the problem, its data, the seed or the settings have changed since this was written";

double stored_number(const std::string& text) {
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) throw std::invalid_argument("not a number");
  return value;
}

/// A CSV row as the object that its JSON line would be, with flat arrays.
json from_csv(const std::string& line, const Fields& fields) {
  const std::vector<std::string> cells = written_cells(line);
  json row;
  std::size_t next = 0;
  for (const Field& field : fields) {
    if (!field.in_csv) continue;
    if (field.shape.empty()) {
      const std::string& text = cells.at(next++);
      row[field.key] = field.type == Field::Type::text ? json(text) : json(stored_number(text));
      continue;
    }
    for (std::size_t k = 0; k < field.columns.size(); ++k) {
      const std::string& text = cells.at(next++);
      if (text.empty() && field.ragged()) continue;
      row[field.key].push_back(field.levels_at(k) == nullptr ? json(stored_number(text)) : json(text));
    }
  }
  if (next != cells.size()) throw std::invalid_argument("too many cells");
  return row;
}

double number_of(const json& value) { return value.is_null() ? not_a_number : value.get<double>(); }

/// A text as it comes back from a CSV file.
std::string through_csv(const std::string& text) {
  std::string written;
  append_csv_text(written, text);
  return written_cells(written)[0];
}

double level_number(const std::string& text, const std::vector<std::string>& levels) {
  auto found = std::find(levels.begin(), levels.end(), text);
  if (found == levels.end())
    found =
        std::find_if(levels.begin(), levels.end(), [&](auto& level) { return through_csv(level) == text; });
  if (found == levels.end()) throw std::invalid_argument("not a level");
  return static_cast<double>(found - levels.begin());
}

std::vector<double> numbers_of(const json& row, const char* key, const Field& field = {}) {
  std::vector<double> all;
  const auto add = [&](const json& value) {
    const std::vector<std::string>* levels = field.levels_at(all.size());
    all.push_back(levels == nullptr ? number_of(value) : level_number(value, *levels));
  };
  for (const json& item : row.value(key, json::array())) {
    if (!item.is_array()) add(item);
    for (std::size_t k = 0; item.is_array() && k < item.size(); ++k) add(item[k]);
  }
  return all;
}

/// Format 2 added the gap, the ray and the criterion value at the end, and told the columns of x[1] and x_1
/// apart.
Fields format_1_fields(Fields fields) {
  std::erase_if(fields, [](const Field& field) {
    return field.key == "gap" || field.key == "ray" || field.key == "criterion_value";
  });
  for (Field& field : fields) {
    if (field.key == "x")
      std::transform(field.columns.begin(), field.columns.end(), field.columns.begin(), plain_column);
  }
  return fields;
}

/// A CSV file, or one of an older format, tells the engine only by the message and the status.
void restore_method(const json& row, Algorithm first, Result& result) {
  const bool answered_first = result.status == Status::solved || result.status == Status::invalid_data ||
                              result.status == Status::iteration_limit || first == Algorithm::design;
  result.method =
      result.message.starts_with(by_barrier_method) || !answered_first ? Algorithm::barrier : first;
  const bool by_loop_again =
      result.message.starts_with(by_general_loop) || result.message.starts_with(by_primal_dual_steps);
  if (by_loop_again) result.method = Algorithm::sqp;
  for (int method = 0; method < algorithm_count; ++method) {
    if (row.value("method", "") == name_of(static_cast<Algorithm>(method)))
      result.method = static_cast<Algorithm>(method);
  }
  const bool has_optimality =
      result.status == Status::solved && row.at("format_version") >= first_format_of_written_hash;
  if (has_optimality)
    result.optimality = result.message.ends_with(not_proved_convex) ? Optimality::local : Optimality::global;
  result.rescued = result.method != first || by_loop_again;
}

/// Has the rows of older formats solved again, in batches. Once that has taken long, it goes on with a
/// spread.
class ContentCheck {
 public:
  ContentCheck(const ResumedRun& run, std::string file) : run_(run), file_(std::move(file)) {}

  void add(const DesignResult& row) {
    if (seconds_ < patient_seconds || rows_ % spread == 0) batch_.push_back(row);
    ++rows_;
    if (std::ssize(batch_) >= std::clamp<std::int64_t>(checked_, first_batch, run_.chunk + first_batch))
      flush();
  }

  void flush() {
    const Stopwatch watch;
    const std::string fault = batch_.empty() ? "" : run_.find_contradiction(batch_);
    if (!fault.empty()) fail({file_}, fmt::format("cannot resume: {}: {}", of_another_run, fault));
    seconds_ += watch.seconds();
    checked_ += std::ssize(batch_);
    batch_.clear();
  }

  void warn_of_settings() const {
    if (rows_ == 0) return;
    warn(run_.settings,
         fmt::format("{}: {} rows are from an earlier release. {} of them were solved again and agree, but "
                     "whether they had the same tolerance and other settings was not checked",
                     file_, rows_, checked_));
  }

 private:
  static constexpr double patient_seconds = 20;
  static constexpr std::int64_t spread = 64;
  static constexpr std::int64_t first_batch = 16;

  const ResumedRun& run_;
  std::string file_;
  std::vector<DesignResult> batch_;
  std::int64_t rows_ = 0;
  std::int64_t checked_ = 0;
  double seconds_ = 0;
};

DesignResult stored_result(const json& row, const Fields& fields) {
  DesignResult stored;
  Result& result = stored.solution;
  int status = 0;
  while (row.at("status") != name_of(static_cast<Status>(status))) ++status;
  result.status = static_cast<Status>(status);
  result.instance = static_cast<std::int64_t>(std::clamp(row.at("instance").get<double>(), -1.0, 1e16));
  result.iterations = static_cast<int>(std::clamp(row.at("iterations").get<double>(), 0.0, 1e9));
  result.qps = static_cast<int>(std::clamp(row.at("qps").get<double>(), 0.0, 1e9));
  result.objective = number_of(row.at("objective"));
  result.residual = number_of(row.at("residual"));
  result.violation = number_of(row.at("violation"));
  result.gap = number_of(row.value("gap", json()));
  result.message = row.at("message");
  if (row.at("feasibility") == name_of(Feasibility::sampled)) result.feasibility = Feasibility::sampled;
  result.x = numbers_of(row, "x");
  result.tau = numbers_of(row, "tau");
  result.y = numbers_of(row, "y");
  for (const double number : numbers_of(row, "constraint"))
    result.constraint.push_back(static_cast<int>(std::clamp(number, 0.0, 1e9)));
  const auto support =
      std::find_if(fields.begin(), fields.end(), [](const Field& one) { return one.key == "support"; });
  if (support == fields.end()) return stored;
  stored.design = {numbers_of(row, "support", *support), numbers_of(row, "weights"),
                   number_of(row.at("logdet")), number_of(row.at("efficiency_bound")), result.objective};
  if (stored.design.support.size() != stored.design.weights.size() * support->levels.size())
    throw std::invalid_argument("not a design");
  stored.parameters = numbers_of(row, "parameters");
  stored.efficiency = numbers_of(row, "candidate_efficiency");
  return stored;
}

KeptPart read_rows(const std::string& file, Format format, const Fields& fields, const ResumedRun& run,
                   bool restoring) {
  KeptPart kept{file};
  std::ifstream in(kept.file, std::ios::binary);
  if (!in) fail_with_errno(kept.file, "read it");

  Place place{kept.file, 0};
  const auto refuse = [&](const std::string& cause) { fail(place, "cannot resume: " + cause); };
  Fields stored_fields = fields;
  std::string opening = format == Format::csv ? csv_header(fields) : "{\"instance\":";
  std::vector<std::uint64_t> fingerprints;
  std::int64_t older_rows = 0;
  ContentCheck content(run, file);
  for (std::string line; std::getline(in, line); kept.bytes += std::ssize(line) + 1) {
    if (++place.line % 64 == 0) checkpoint();
    if (place.line == 1 && format == Format::csv && line + '\n' == csv_header(format_1_fields(fields))) {
      stored_fields = format_1_fields(fields);
      opening = line;
      kept.lacks_gap = true;
    }
    if (place.line == 1 && !(line + '\n').starts_with(opening) && !(in.eof() && opening.starts_with(line))) {
      refuse("the file holds the results of another problem, or no results");
    }
    // A line without its end is where the run was cut.
    if (in.eof()) {
      kept.has_begun =
          kept.rows == 0 && line.find(fingerprint_text(run.fingerprints(0, 1)[0])) != std::string::npos;
      break;
    }
    if (place.line == 1 && format == Format::csv) continue;
    json row;
    DesignResult stored;
    try {
      row = format == Format::csv ? from_csv(line, stored_fields) : json::parse(line);
      const json& version = row.at("format_version");
      if (version.get<double>() > format_version) refuse("the file has a later format version");
      older_rows += version == 1 ? 1 : 0;
      stored = stored_result(row, fields);
      restore_method(row, run.method, stored.solution);
    } catch (const std::logic_error&) {
      refuse("the row is damaged");
    } catch (const json::exception&) {
      refuse("the row is damaged");
    }
    if (kept.rows == run.count)
      refuse(fmt::format("the file holds more than the {} instances of this run", run.count));
    if (stored.solution.instance != run.first + kept.rows) {
      refuse(fmt::format("the row is instance {}, where this run has instance {}", stored.solution.instance,
                         run.first + kept.rows));
    }
    if (kept.rows % run.chunk == 0)
      fingerprints = run.fingerprints(kept.rows, std::min(run.chunk, run.count - kept.rows));
    const std::uint64_t fingerprint = fingerprints[kept.rows++ % run.chunk];
    if (row["format_version"] < first_format_of_written_hash) {
      content.add(stored);
    } else if (row["fingerprint"] != fingerprint_text(fingerprint)) {
      refuse(of_another_run);
    }
    if (restoring) run.restore(stored);
  }
  content.flush();
  if (restoring) content.warn_of_settings();
  if (restoring && older_rows > 0) {
    warn(run.settings,
         fmt::format("{}: {} rows are in format 1 and have no gap. They are kept, but an older "
                     "test judged them, which could call a badly scaled instance solved when it was not",
                     kept.file, older_rows));
  }
  return kept;
}

}  // namespace

KeptPart read_finished_rows(const OutputFile& file, const Fields& fields, const ResumedRun& run) {
  const Format format = format_of(file.name());
  std::vector<std::string> stored;
  for (const std::string& path : {file.target(), file.partial()}) {
    if (std::filesystem::is_regular_file(path) && std::filesystem::file_size(path) > 0)
      stored.push_back(path);
  }
  if (stored.size() < 2) return stored.empty() ? KeptPart{} : read_rows(stored[0], format, fields, run, true);

  std::array<std::int64_t, 2> rows{-1, -1};
  bool is_this_run = false;
  std::exception_ptr refusal;
  for (std::size_t k = 0; k < 2; ++k) {
    try {
      const KeptPart part = read_rows(stored[k], format, fields, run, false);
      rows.at(k) = part.rows;
      is_this_run = is_this_run || part.rows > 0 || part.has_begun;
    } catch (const Error&) {
      refusal = std::current_exception();
    }
  }
  // A file without a fingerprint matches any run, so it is no reason to write over one that does not.
  if (refusal && !is_this_run) std::rethrow_exception(refusal);
  const bool from_target = rows[0] >= rows[1];
  KeptPart kept = read_rows(stored[from_target ? 0 : 1], format, fields, run, true);
  kept.covers_partial = from_target && rows[1] >= 0;
  return kept;
}

}  // namespace siplog
