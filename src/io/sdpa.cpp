#include "io/sdpa.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <map>

#include "support/text.hpp"

namespace siplog {
namespace {

/// Numbers between spaces and punctuation. A line that starts with " or * is a comment.
class Numbers {
 public:
  Numbers(std::string_view text, std::string file) : text_(text), place_{std::move(file), 1, 1} {}

  bool done() {
    for (; at_ < text_.size(); ++at_) {
      if (at_line_start_ && (text_[at_] == '"' || text_[at_] == '*')) skip_line();
      if (at_ == text_.size() || std::string_view(" \t\n,(){}").find(text_[at_]) == std::string_view::npos)
        break;
      if (text_[at_] != '\n') continue;
      ++place_.line;
      line_start_ = at_ + 1;
      at_line_start_ = true;
    }
    place_.column = static_cast<int>(at_ - line_start_) + 1;
    return at_ == text_.size();
  }

  double real(const char* role) {
    if (done()) stop(fmt::format("the file ends where {} should be", role));
    at_line_start_ = false;
    std::string word(text_.substr(at_, text_.find_first_of(" \t\n,(){}=", at_) - at_));
    const std::string written = word;
    at_ += word.size();
    if (word.starts_with('+')) word.erase(0, 1);
    std::replace_if(
        word.begin(), word.end(), [](char letter) { return letter == 'D' || letter == 'd'; }, 'e');
    double value = 0;
    const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), value);
    if (error != std::errc() || end != word.data() + word.size() || !std::isfinite(value)) {
      stop(fmt::format("expected {}, but found {}", role, in_quotes(written)));
    }
    return value;
  }

  int whole(const char* role, int least, int most) {
    const double value = real(role);
    if (value != std::floor(value) || value < least || value > most)
      stop(fmt::format("{} must be a whole number from {} to {}, not {}", role, least, most, value));
    return static_cast<int>(value);
  }

  /// Skips a remark such as "= mDIM" after the numbers of a line.
  void skip_remark() {
    const std::size_t next = text_.find_first_not_of(" \t,)}", at_);
    if (next != std::string_view::npos &&
        std::string_view("0123456789+-.{(\n").find(text_[next]) == std::string_view::npos)
      skip_line();
  }

  [[nodiscard]] int line() const { return place_.line; }
  [[noreturn]] void stop(const std::string& cause) const { fail(place_, cause); }

 private:
  void skip_line() { at_ = std::min(text_.find('\n', at_), text_.size()); }

  std::string_view text_;
  Place place_;
  std::size_t at_ = 0;
  std::size_t line_start_ = 0;
  bool at_line_start_ = true;
};

}  // namespace

Statement parse_sdpa(std::string_view text, const std::string& file) {
  Numbers numbers(text, file);
  Statement statement;
  Graph& graph = statement.graph;
  statement.mu = 0;
  const int n = numbers.whole("the number of variables", 1, max_variables);
  numbers.skip_remark();
  std::vector<int> sizes(numbers.whole("the number of blocks", 1, max_order));
  numbers.skip_remark();
  // A diagonal block becomes that many blocks of order 1.
  std::vector<std::size_t> first_block;
  int order = 0;
  for (int& size : sizes) {
    size = numbers.whole("a block's size", -max_order, max_order);
    order += std::abs(size);
    if (size == 0 || order > max_order)
      numbers.stop(fmt::format("the blocks' orders must not be 0, and may add up to at most {}", max_order));
    first_block.push_back(statement.blocks.size());
    statement.blocks.resize(statement.blocks.size() + (size < 0 ? -size : 1),
                            {.order = std::max(size, 1), .label = file});
  }
  numbers.skip_remark();
  for (int i = 1; i <= n; ++i) {
    const double cost = numbers.real("an entry of c");
    statement.objective =
        graph.add(statement.objective, graph.scale(cost, statement.add_variable(fmt::format("x{}", i))));
  }
  numbers.skip_remark();

  std::map<std::array<int, 4>, double> entries;
  while (!numbers.done()) {
    const int line = numbers.line();
    const int matrix = numbers.whole("the matrix's number", 0, n);
    const int block = numbers.whole("the block's number", 1, static_cast<int>(sizes.size())) - 1;
    const int row = numbers.whole("the row", 1, std::abs(sizes[block])) - 1;
    const int column = numbers.whole("the column", 1, std::abs(sizes[block])) - 1;
    const bool diagonal = sizes[block] < 0;
    if (diagonal && row != column) numbers.stop("the entry is off the diagonal of a diagonal block");
    const double value = numbers.real("the entry's value");
    if (numbers.line() != line) fail({file, line, 1}, "an entry needs five numbers on its line");
    const int own = static_cast<int>(first_block[block]) + (diagonal ? row : 0);
    const std::array key{own, diagonal ? 0 : std::min(row, column), diagonal ? 0 : std::max(row, column),
                         matrix};
    if (entries.try_emplace(key, value).first->second != value)
      numbers.stop("this entry was given before, with another value");
    numbers.skip_remark();
  }
  for (const auto& [key, value] : entries) {
    const auto [block, i, j, matrix] = key;
    std::vector<Statement::Entry>& list = statement.blocks[block].entries;
    if (list.empty() || list.back().i != i || list.back().j != j) list.push_back({i, j, Graph::zero});
    const NodeId term =
        matrix == 0 ? graph.constant(-value) : graph.scale(value, graph.leaf(Op::variable, matrix - 1));
    list.back().value = graph.add(list.back().value, term);
  }
  return statement;
}

}  // namespace siplog
