#include "formula/parser.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "support/text.hpp"

namespace siplog {
namespace {

using Kind = Syntax::Kind;

/// Spellings that word processors put in, and what they mean.
constexpr std::array<std::pair<std::string_view, std::string_view>, 7> typeset{{{"\u2212", "-"},
                                                                                {"\u2013", "-"},
                                                                                {"\u00d7", "*"},
                                                                                {"\u00b7", "*"},
                                                                                {"\u2264", "<="},
                                                                                {"\u2265", ">="},
                                                                                {"\u00a0", " "}}};

bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }

bool starts_name(std::string_view text) {
  if (text.empty()) return false;
  const char first = text[0];
  if (static_cast<unsigned char>(first) < 0x80)
    return first == '_' || (first >= 'a' && first <= 'z') || (first >= 'A' && first <= 'Z');
  return std::none_of(typeset.begin(), typeset.end(),
                      [&](const auto& sign) { return text.starts_with(sign.first); });
}

std::size_t name_length(std::string_view text) {
  std::size_t length = 0;
  while (starts_name(text.substr(length)) || (length > 0 && length < text.size() && is_digit(text[length])))
    ++length;
  return length;
}

class Parser {
 public:
  explicit Parser(const Formula& formula) : formula_(formula), text_(formula.text) {}

  Syntax whole() {
    if (text_.size() > max_formula_length)
      stop(fmt::format("a formula may have at most {} characters", max_formula_length));
    Syntax found = relation();
    if (at_ == text_.size()) return found;
    const bool operand = starts_name(rest()) || is_digit(text_[at_]) || text_[at_] == '(';
    stop(fmt::format("unexpected {}{}", in_quotes(rest()), operand ? "; is a '*' missing before it?" : ""));
  }

 private:
  [[noreturn]] void stop(const std::string& cause) const { fail(place_in(formula_, at_), cause); }
  [[nodiscard]] std::string_view rest() const { return text_.substr(at_); }

  bool take_exactly(std::string_view sign) {
    std::size_t length = rest().starts_with(sign) ? sign.size() : 0;
    for (const auto& [spelling, meaning] : typeset) {
      if (meaning == sign && rest().starts_with(spelling)) length = spelling.size();
    }
    at_ += length;
    return length > 0;
  }

  void skip_space() {
    while (take_exactly(" ") || take_exactly("\t") || take_exactly("\n") || take_exactly("\r")) {
    }
  }

  bool take(std::string_view sign) {
    skip_space();
    return take_exactly(sign);
  }

  void expect(std::string_view sign) {
    if (!take(sign))
      stop(fmt::format("expected '{}' {}", sign,
                       rest().empty() ? "at the end" : "before " + in_quotes(rest())));
  }

  /// operand (sign operand)*, kept flat so that a long sum is not deep.
  template <class Operand>
  Syntax chain(Kind kind, std::initializer_list<std::string_view> signs, Operand operand) {
    Syntax first = operand();
    Syntax all{.kind = kind, .offset = first.offset};
    all.parts.push_back(std::move(first));
    for (bool more = true; more;) {
      const auto* sign =
          std::find_if(signs.begin(), signs.end(), [&](std::string_view one) { return take(one); });
      more = sign != signs.end();
      if (more) all.signs += *sign == "<<" ? '{' : (*sign == ">>" ? '}' : sign->front());
      if (more) all.parts.push_back(operand());
    }
    return all.signs.empty() ? std::move(all.parts[0]) : std::move(all);
  }

  Syntax relation() {
    Syntax found = chain(Kind::relation, {"<=", ">=", "==", "<<", ">>"}, [&] { return sum(); });
    if (rest().find_first_of("<>=") == 0)
      stop(fmt::format("write '<=', '>=' or '==' in place of '{}'", text_[at_]));
    return found;
  }

  Syntax sum() {
    return chain(Kind::sum, {"+", "-"}, [&] {
      return chain(Kind::product, {"*", "/", "@"}, [&] { return signed_power(); });
    });
  }

  void descend() {
    if (++depth_ > max_nesting) stop(fmt::format("a formula may be nested at most {} deep", max_nesting));
  }

  // A power binds tighter than a sign on its left, and groups from the right.
  Syntax signed_power() {
    descend();
    skip_space();
    Syntax found{.offset = at_};
    if (take("-")) {
      found.kind = Kind::negation;
      found.parts.push_back(signed_power());
    } else if (take("+")) {
      found = signed_power();
    } else {
      found.kind = Kind::power;
      found.parts.push_back(postfixed());
      if (take("^") || take("**")) {
        found.parts.push_back(signed_power());
      } else {
        found = Syntax(std::move(found.parts[0]));
      }
    }
    --depth_;
    return found;
  }

  Syntax subscript() {
    skip_space();
    Syntax slice{.kind = Kind::slice, .offset = at_};
    if (!take(":")) {
      Syntax first = sum();
      if (!take(":")) return first;
      slice.parts.push_back(std::move(first));
      slice.signs = "(";
    }
    skip_space();
    if (rest().find_first_of(",]") == 0) return slice;
    slice.parts.push_back(sum());
    slice.signs += ')';
    return slice;
  }

  void list(Syntax& owner, std::string_view closing) {
    do {
      owner.parts.push_back(owner.kind == Kind::name || owner.kind == Kind::subscript ? subscript() : sum());
    } while (take(","));
    expect(closing);
  }

  Syntax postfixed() {
    Syntax found = primary();
    const int depth = depth_;
    while (true) {
      const bool conjugated = take("'");
      const bool transposed = conjugated || take(".T");
      if (!transposed && (found.kind == Kind::number || !take("["))) break;
      descend();
      Syntax outer{.kind = transposed ? Kind::transpose : Kind::subscript, .offset = found.offset};
      if (conjugated) outer.signs = "'";
      outer.parts.push_back(std::move(found));
      if (!transposed) list(outer, "]");
      found = std::move(outer);
    }
    depth_ = depth;
    return found;
  }

  Syntax primary() {
    Syntax found{.offset = at_};
    if (take("(")) {
      found = sum();
      expect(")");
    } else if (take("[")) {
      found.kind = Kind::list;
      list(found, "]");
    } else if (const std::size_t length = name_length(rest()); length > 0) {
      found.name = rest().substr(0, length);
      at_ += length;
      found.kind = take("(") ? Kind::call : Kind::name;
      if (found.kind == Kind::call) list(found, ")");
      // X[i][j] is X[i,j].
      const auto sliced = [](const Syntax& part) { return part.kind == Kind::slice; };
      while (found.kind == Kind::name && std::none_of(found.parts.begin(), found.parts.end(), sliced) &&
             take("["))
        list(found, "]");
    } else {
      const auto [end, error] =
          std::from_chars(text_.data() + at_, text_.data() + text_.size(), found.number);
      if (error == std::errc::result_out_of_range) stop("the number is out of range");
      if (error != std::errc())
        stop(fmt::format("expected a number, a name or '(' {}",
                         rest().empty() ? "at the end" : "before " + in_quotes(rest())));
      at_ = end - text_.data();
      if (name_length(rest()) == 1 && (take_exactly("j") || take_exactly("J"))) found.signs = "j";
    }
    return found;
  }

  const Formula& formula_;
  std::string_view text_;
  std::size_t at_ = 0;
  int depth_ = 0;
};

}  // namespace

Syntax parse(const Formula& formula) { return Parser(formula).whole(); }

bool has_counter(const Syntax& syntax) {
  if (syntax.kind != Kind::call) return false;
  const std::string name = lowercase(syntax.name);
  return name == "stack" || (name == "sum" && syntax.parts.size() > 1);
}

Place place_in(const Formula& formula, std::size_t offset) {
  Place place = formula.place;
  const bool in_file = place.line > 0;
  if (!in_file) place.column = 1;
  for (const char letter : std::string_view(formula.text).substr(0, offset)) {
    place.column += (static_cast<unsigned char>(letter) & 0xC0U) == 0x80 ? 0 : 1;
    if (letter == '\n' && in_file) place = {place.file, place.line + 1, 1};
  }
  if (!in_file) place.file = fmt::format("character {} of {}", place.column, in_quotes(formula.text));
  return place;
}

bool is_identifier(const std::string& name) { return !name.empty() && name_length(name) == name.size(); }

}  // namespace siplog
