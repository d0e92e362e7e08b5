#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "model/statement.hpp"
#include "siplog/settings.hpp"
#include "support/thread_pool.hpp"

namespace siplog {

using Bindings = std::map<std::string, Array>;

/// Says where each instance's parameters come from: arrays, random draws, or a family's generator.
class Source {
 public:
  /// What a part takes of its data.
  enum class Component { whole, real, imaginary };
  /// A named part of the parameter vector.
  struct Part {
    std::string name;
    Array::Extents shape;
    int first = 0;
    int size = 0;
    Array values{};
    bool per_instance = false;
    /// Its last two axes must be symmetric.
    bool symmetric = false;
    Parameter draw{};
    /// Entries that a table's columns override.
    struct Column {
      int entry;
      std::string key;
      Array values;
    };
    std::vector<Column> columns{};
    /// The name of its values in the data, if they came from there.
    std::string key{};
    Component component = Component::whole;

    /// "a", or "a[2,3]" for the entry at this position.
    [[nodiscard]] std::string entry_name(std::int64_t position) const;
  };
  /// Fills the generated parts, which come first, of `count` parameter vectors that lie `stride` apart.
  using Generator = std::function<void(std::uint64_t seed, std::int64_t first, std::int64_t count,
                                       double* out, std::int64_t stride)>;

  /// Each of these appends a part, and returns where it starts. `values` has `shape`, or one more axis in
  /// front.
  int add_array(const std::string& name, const Array::Extents& shape, const Array& values,
                bool symmetric = false);
  int add_draw(const Parameter& parameter);
  int add_generated(const std::string& name, const Array::Extents& shape);
  /// Lets a column, with one number an instance, set one entry of the last part.
  void override_entry(int entry, const std::string& name, const Array& column);
  /// Notes values that all instances share, and that the problem holds as constants.
  void note_constants(const std::string& name, const Array::Extents& shape, std::span<const double> values);
  /// Of those, and of the parts' names and shapes.
  [[nodiscard]] std::uint64_t fingerprint() const;
  void name_data(std::string key, Component component = Component::whole) {
    parts_.back().key = std::move(key);
    parts_.back().component = component;
  }
  /// Takes other data under the same names. False, and of no more use, unless each instance's shapes stay.
  bool rebind(const Bindings& data);
  void set_generator(Generator generator) { generator_ = std::move(generator); }

  /// Throws Error if a part of this shape would take an instance past the limit.
  void check_room(const std::string& label, const Array::Extents& shape) const;

  [[nodiscard]] bool draws() const;
  [[nodiscard]] int width() const { return width_; }
  [[nodiscard]] const std::vector<Part>& parts() const { return parts_; }
  /// The number of instances in the data, if there are any.
  [[nodiscard]] std::optional<std::int64_t> stored() const { return stored_; }
  /// How many instances are asked for. Throws Error if the data do not have them.
  [[nodiscard]] std::int64_t count(const Instances& instances) const;

  /// Writes the parameters of `count` instances, one after another.
  void fill(std::uint64_t seed, std::int64_t first, std::int64_t count, double* out, ThreadPool& pool) const;

 private:
  int add(Part part);
  void note_instances(const std::string& name, const Array& values);
  void fill_in_memory(std::uint64_t seed, std::int64_t first, std::int64_t count, double* out) const;

  std::vector<Part> parts_;
  std::uint64_t constants_hash_ = 0;
  Generator generator_;
  int width_ = 0;
  std::optional<std::int64_t> stored_;
  std::string stored_by_;
};

/// "file: 'name'", or "'name'" for an array from memory.
std::string array_label(const std::string& name, const Array& values);

/// Gives a name its values, with a warning if they replace some from a file.
void bind_values(const std::string& name, Array values, Bindings& data, std::vector<std::string>& warnings);

/// A problem, ready to be compiled.
struct Prepared {
  Statement statement;
  Source source;
  /// If positive, the source still needs LSIPLOG's generator, whose rejection rule is a kernel.
  int drawn_lsiplog_order = 0;
  /// Only then does the source know the names of its data.
  bool of_formulas = false;
  /// Of what the user wrote.
  std::uint64_t fingerprint = 0;
};

struct Problem::Content {
  /// States the problem, once the data and mu are known.
  std::function<Prepared(const Content&, const Settings&)> prepare;
  Bindings bindings{};
  /// Bindings that may change after compiling.
  std::vector<std::string> changing{};
  Array start{};
  /// The files that the problem itself names, and the warnings from reading it and its data.
  std::vector<std::string> tables{};
  std::vector<std::string> warnings{};
};

}  // namespace siplog
