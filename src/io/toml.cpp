#include "io/toml.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <sstream>

#include "algebra/sizes.hpp"
#include "io/toml_mistakes.hpp"
#include "support/interruption.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// toml++ builds a table for each part of a dotted key, and would overflow the stack on a long one.
void refuse_deep_keys(std::string_view text, const std::string& file) {
  constexpr int most_parts = 1000;
  int dots = 0;
  for (const char letter : text) {
    dots = std::string_view("\n,=+*/()").find(letter) != std::string_view::npos
               ? 0
               : dots + (letter == '.' ? 1 : 0);
    if (dots > most_parts) fail({file}, fmt::format("a key may have at most {} parts", most_parts));
  }
}

/// Parsing millions of entries takes long, and a matrix's first row already shows its order.
void refuse_large_matrices(std::string_view text, const std::string& file) {
  constexpr std::string_view key = "entries";
  for (std::size_t at = text.find(key); at != std::string_view::npos; at = text.find(key, at + 1)) {
    const std::size_t start = std::min(text.find_first_not_of(" \t\n=[", at + key.size()), text.size());
    if (std::count(text.begin() + at, text.begin() + start, '[') != 2) continue;
    int commas = 0;
    char quote = 0;
    std::size_t k = start;
    for (; k < text.size() && (quote != 0 || (text[k] != ']' && text[k] != '#')); ++k) {
      if (text[k] == '"' || text[k] == '\'') quote = quote == 0 ? text[k] : (quote == text[k] ? '\0' : quote);
      commas += quote == 0 && text[k] == ',' ? 1 : 0;
    }
    if (commas > max_order || (commas == max_order && !trim(text.substr(start, k - start)).ends_with(','))) {
      fail({file, 1 + static_cast<int>(std::count(text.begin(), text.begin() + at, '\n'))},
           fmt::format("the orders of all matrices may add up to at most {}", max_order));
    }
    at = k - 1;
  }
}

/// Ends the text early if the run is asked to stop. A stream would swallow the exception, so it is kept.
class StoppableText : public std::stringbuf {
 public:
  using std::stringbuf::stringbuf;

  void rethrow_stop() const {
    if (stop_) std::rethrow_exception(stop_);
  }

 protected:
  std::streamsize xsgetn(char* out, std::streamsize count) override {
    try {
      if (!stop_) checkpoint();
    } catch (...) {
      stop_ = std::current_exception();
    }
    return stop_ ? 0 : std::stringbuf::xsgetn(out, count);
  }

 private:
  std::exception_ptr stop_;
};

}  // namespace

toml::table parse_toml(const std::string& text, const std::string& file) {
  refuse_deep_keys(text, file);
  refuse_large_matrices(text, file);
  StoppableText buffer(text);
  std::istream stream(&buffer);
  try {
    toml::table root = toml::parse(stream);
    buffer.rethrow_stop();
    return root;
  } catch (const toml::parse_error& error) {
    buffer.rethrow_stop();
    const int line = static_cast<int>(error.source().begin.line);
    const int column = static_cast<int>(error.source().begin.column);
    fail({file.empty() ? "the problem's text" : file, line, column},
         explain_toml_error(text, line, column, std::string(error.description())));
  }
}

}  // namespace siplog
