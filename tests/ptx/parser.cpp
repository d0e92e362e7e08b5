#include <algorithm>
#include <bit>
#include <set>
#include <stdexcept>
#include <unordered_map>
#include <utility>

#include "ptx/program.hpp"

namespace ptx {
namespace {

class Tokens {
 public:
  explicit Tokens(std::string_view text) : text_(text) { advance(); }

  [[nodiscard]] const std::string& peek() const { return next_; }
  std::string take() {
    if (next_.empty()) throw std::runtime_error("the PTX ends early");
    std::string taken = std::move(next_);
    advance();
    return taken;
  }
  bool accept(std::string_view token) { return next_ == token && (take(), true); }
  void expect(std::string_view token) {
    if (!accept(token)) throw std::runtime_error("expected " + std::string(token) + " before " + next_);
  }
  void skip_past(std::string_view token) {
    while (take() != token) {
    }
  }

 private:
  void advance() {
    constexpr std::string_view marks = "(){}[]<>,;:+@!=|";
    for (;; text_.remove_prefix(std::min(text_.find('\n'), text_.size()))) {
      text_.remove_prefix(std::min(text_.find_first_not_of(" \t\r\n"), text_.size()));
      if (!text_.starts_with("//")) break;
    }
    const bool mark = !text_.empty() && marks.find(text_[0]) != std::string_view::npos;
    next_ = text_.substr(0, mark ? 1 : text_.find_first_of("(){}[]<>,;:+@!=| \t\r\n"));
    text_.remove_prefix(next_.size());
  }

  std::string_view text_;
  std::string next_;
};

/// The name in the table of operations: without the suffixes that change nothing here, and with u for b.
std::string plain_name(const std::string& mnemonic) {
  static const std::set<std::string> ignored{"rn",     "uni",   "nc", "global", "local",
                                             "shared", "param", "to", "v2",     "v4"};
  if (mnemonic.starts_with("cvta.") && mnemonic.find(".shared.") != std::string::npos) return mnemonic;
  std::string name;
  for (std::size_t first = 0; first < mnemonic.size();) {
    const std::size_t end = std::min(mnemonic.find('.', first), mnemonic.size());
    std::string part = mnemonic.substr(first, end - first);
    first = end + 1;
    if (part.size() > 1 && part[0] == 'b' && std::isdigit(part[1]) != 0) part[0] = 'u';
    if (!ignored.contains(part)) name += (name.empty() ? "" : ".") + (part == "cvta" ? "mov" : part);
  }
  return name;
}

/// Of a parameter, an array or local memory.
struct Declaration {
  std::string name;
  int bytes = 0;
};

Declaration take_declaration(Tokens& tokens) {
  if (tokens.accept(".align")) tokens.take();
  const int size = std::stoi(tokens.take().substr(2)) / 8;
  while (tokens.peek()[0] == '.') tokens.take() == ".align" ? tokens.take() : "";
  Declaration declared{tokens.take(), size};
  if (!tokens.accept("[") || tokens.accept("]")) return declared;
  declared.bytes *= std::stoi(tokens.take());
  tokens.expect("]");
  return declared;
}

class FunctionParser {
 public:
  FunctionParser(Tokens& tokens, Program& program, const std::map<std::string, std::uint64_t>& addresses)
      : tokens_(tokens), program_(program), addresses_(addresses) {
    scopes_.push_back({{"%tid.x", Function::thread_index},
                       {"%ctaid.x", Function::block_index},
                       {"%ntid.x", Function::block_size}});
  }

  void run(bool kernel) {
    if (!kernel && tokens_.accept("(")) {
      tokens_.expect(".param");
      function_.results = declare_value(take_declaration(tokens_));
      tokens_.expect(")");
    }
    const std::string name = tokens_.take();
    tokens_.expect("(");
    for (; tokens_.accept(".param"); tokens_.accept(",")) {
      const Declaration declared = take_declaration(tokens_);
      const int first = kernel ? scopes_[0][declared.name] = count_++ : declare_value(declared)[0];
      function_.parameters.push_back({first, declared.bytes});
    }
    tokens_.expect(")");
    if (tokens_.accept(";")) return;
    tokens_.skip_past("{");
    for (scopes_.emplace_back(); scopes_.size() > 1;) take_statement();
    finish();
    program_.functions[name] = std::move(function_);
  }

 private:
  /// What a call passes lies in registers, one for each 8 bytes.
  std::vector<int> declare_value(const Declaration& declared) {
    std::vector<int> registers;
    for (int at = 0; at < declared.bytes; at += 8) registers.push_back(count_++);
    return values_[declared.name] = registers;
  }

  int constant(std::uint64_t bits) {
    const auto [found, added] = constants_.try_emplace(bits, count_);
    count_ += added ? 1 : 0;
    return found->second;
  }

  int operand(const std::string& word) {
    if (word.starts_with("0d") || word.starts_with("0f"))
      return constant(std::stoull(word.substr(2), nullptr, 16));
    if (std::isdigit(word[0]) != 0 || word[0] == '-') return constant(std::stoull(word, nullptr, 0));
    for (auto scope = scopes_.rbegin(); scope != scopes_.rend(); ++scope) {
      if (const auto found = scope->find(word); found != scope->end()) return found->second;
    }
    if (addresses_.contains(word)) return constant(addresses_.at(word));
    throw std::runtime_error("unknown operand " + word);
  }

  void declare_registers() {
    tokens_.take();
    do {
      const std::string name = tokens_.take();
      if (!tokens_.accept("<")) {
        scopes_.back()[name] = count_++;
        continue;
      }
      for (int k = 0, count = std::stoi(tokens_.take()); k < count; ++k)
        scopes_.back()[name + std::to_string(k)] = count_++;
      tokens_.expect(">");
    } while (tokens_.accept(","));
  }

  void take_statement() {
    if (tokens_.accept("{")) return static_cast<void>(scopes_.emplace_back());
    if (tokens_.accept("}")) return scopes_.pop_back();
    if (tokens_.accept(".pragma")) return tokens_.skip_past(";");
    if (tokens_.accept(".reg")) {
      declare_registers();
    } else if (tokens_.accept(".param")) {
      declare_value(take_declaration(tokens_));
    } else if (tokens_.accept(".local")) {
      const Declaration declared = take_declaration(tokens_);
      if (std::exchange(function_.local_bytes, declared.bytes) != 0)
        throw std::runtime_error("a second local array");
      scopes_.back()[declared.name] = Function::local_memory;
    } else if (tokens_.peek()[0] == '$') {
      labels_[tokens_.take()] = static_cast<int>(function_.code.size());
      return tokens_.expect(":");
    } else {
      take_instruction();
    }
    tokens_.expect(";");
  }

  void take_instruction() {
    Instruction& instruction = function_.code.emplace_back();
    if (tokens_.accept("@")) {
      instruction.negated = tokens_.accept("!");
      instruction.guard = operand(tokens_.take());
    }
    const std::string mnemonic = tokens_.take();
    std::string name = plain_name(mnemonic);
    if (name == "bra" || name == "ret") {
      instruction.kind = Instruction::Kind::branch;
      branches_.emplace_back(function_.code.size() - 1, name == "bra" ? tokens_.take() : "");
      return;
    }
    instruction.in_shared = mnemonic.find(".shared") != std::string::npos;
    instruction.collective = name.starts_with("bar.") || name.starts_with("shfl.");
    if (name == "bar.sync" || name == "bar.warp.sync") {
      instruction.kind = Instruction::Kind::barrier;
      return static_cast<void>(tokens_.take());
    }
    if (name == "call") return take_call(instruction);
    if (operation_named(name) == nullptr) throw std::runtime_error("unknown instruction " + mnemonic);
    do {
      if (tokens_.accept("[")) {
        take_address(instruction, name);
      } else if (tokens_.accept("{")) {
        if (name == "mov.u64") name = instruction.operands.empty() ? "split.u64" : "join.u64";
        do instruction.operands.push_back(operand(tokens_.take()));
        while (tokens_.accept(","));
        tokens_.expect("}");
      } else {
        instruction.operands.push_back(operand(tokens_.take()));
      }
    } while (tokens_.accept(",") || tokens_.accept("|"));
    // A shuffle may leave out its predicate.
    if (name.starts_with("shfl.") && instruction.operands.size() == 5)
      instruction.operands.insert(instruction.operands.begin() + 1, count_++);
    instruction.operation = operation_named(name);
    const bool moves = name.starts_with("ld.") || name.starts_with("st.") || name.starts_with("mov.") ||
                       name.starts_with("selp.");
    instruction.in_doubles = !moves && name.find(".f64") != std::string::npos;
  }

  void take_address(Instruction& instruction, std::string& name) {
    const std::string base = tokens_.take();
    instruction.offset = tokens_.accept("+") ? std::stoll(tokens_.take()) : 0;
    tokens_.expect("]");
    if (!values_.contains(base)) return instruction.operands.push_back(operand(base));
    instruction.operands.push_back(values_[base].at(0));
    name += ".value";
  }

  void take_call(Instruction& instruction) {
    const auto take_values = [&] {
      for (; !tokens_.accept(")"); tokens_.accept(",")) {
        for (const int one : values_.at(tokens_.take())) instruction.operands.push_back(one);
      }
    };
    instruction.kind = Instruction::Kind::call;
    if (tokens_.accept("(")) take_values();
    tokens_.accept(",");
    instruction.callee = &program_.functions[tokens_.take()];
    tokens_.expect(",");
    tokens_.expect("(");
    take_values();
  }

  void finish() {
    labels_[""] = static_cast<int>(function_.code.size());
    for (const auto& [at, label] : branches_) function_.code[at].target = labels_.at(label);
    find_meetings(function_.code);
    function_.registers.resize(count_);
    for (const auto& [bits, at] : constants_) function_.registers[at].fill(bits);
  }

  Tokens& tokens_;
  Program& program_;
  const std::map<std::string, std::uint64_t>& addresses_;
  Function function_;
  int count_ = Function::special_count;
  std::vector<std::unordered_map<std::string, int>> scopes_;
  std::map<std::string, std::vector<int>> values_;
  std::map<std::uint64_t, int> constants_;
  std::map<std::string, int> labels_;
  std::vector<std::pair<std::size_t, std::string>> branches_;
};

}  // namespace

Program parse(std::string_view text) {
  Program program;
  std::map<std::string, std::uint64_t> addresses;
  for (Tokens tokens(text); !tokens.peek().empty();) {
    const std::string word = tokens.take();
    if (word == ".version" || word == ".target" || word == ".address_size") {
      tokens.take();
    } else if (word == ".entry" || word == ".func") {
      FunctionParser(tokens, program, addresses).run(word == ".entry");
    } else if (word == ".global") {
      const Declaration declared = take_declaration(tokens);
      std::vector<std::uint8_t>& bytes = program.arrays.emplace_back(declared.bytes);
      if (tokens.accept("=") && tokens.accept("{")) {
        for (int k = 0; !tokens.accept("}"); tokens.accept(",")) bytes.at(k++) = std::stoi(tokens.take());
      }
      tokens.expect(";");
      addresses[declared.name] = std::bit_cast<std::uint64_t>(bytes.data());
    } else if (word == ".extern" && tokens.accept(".shared")) {
      // All such arrays start where the launch's shared memory does.
      addresses[take_declaration(tokens).name] = 0;
      tokens.expect(";");
    } else if (word != ".visible" && word != ".weak") {
      throw std::runtime_error("unknown directive " + word);
    }
  }
  return program;
}

}  // namespace ptx
