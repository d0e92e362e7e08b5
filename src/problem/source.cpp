#include "problem/source.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "algebra/dense.hpp"
#include "problem/random.hpp"
#include "siplog/error.hpp"
#include "support/hash.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// Mirrored entries may differ by this share of the largest, as floats do.
constexpr double single_precision = 5e-7;

constexpr std::int64_t most_parameters = 20'000'000;
constexpr std::int64_t most_instances = std::int64_t{1} << 52U;

/// Averages away the asymmetry that single precision leaves, and refuses more. NaN is left to the instance.
void symmetrize(const Source::Part& part, std::int64_t instance, double* values) {
  const std::int64_t order = part.shape.back();
  for (double* matrix = values; matrix != values + part.size; matrix += order * order) {
    double allowed = -1;
    for (std::int64_t i = 1; i < order; ++i) {
      for (std::int64_t j = 0; j < i; ++j) {
        double& lower = matrix[i * order + j];
        double& upper = matrix[j * order + i];
        if (lower == upper) continue;
        if (allowed < 0) allowed = single_precision * largest_magnitude(matrix, order * order);
        if (std::abs(lower - upper) > allowed) {
          const std::string where =
              (part.per_instance ? fmt::format("{}, ", instance) : "") +
              (part.shape.size() > 2 ? fmt::format("{}, ", (matrix - values) / (order * order)) : "");
          throw Error(fmt::format("{} is not symmetric: [{}{}, {}] is {} but [{}{}, {}] is {}",
                                  array_label(part.name, part.values), where, j, i, upper, where, i, j,
                                  lower));
        }
        lower = upper = 0.5 * (lower + upper);
      }
    }
  }
}

/// A parameter's stream follows from its name, so that adding another parameter does not change its draws.
std::uint64_t stream_of(const std::string& name) {
  Hash hash;
  for (const char letter : name) hash.add_word(static_cast<unsigned char>(letter));
  return hash.value();
}

}  // namespace

std::string array_label(const std::string& name, const Array& values) {
  return values.origin().empty() ? in_quotes(name) : fmt::format("{}: {}", values.origin(), in_quotes(name));
}

void bind_values(const std::string& name, Array values, Bindings& data, std::vector<std::string>& warnings) {
  if (data.contains(name) && !data[name].origin().empty())
    warnings.push_back(fmt::format("{} is ignored, since it is given again", array_label(name, data[name])));
  data[name] = std::move(values);
}

std::string Source::Part::entry_name(std::int64_t position) const {
  Array::Extents subscripts(shape.size());
  for (std::size_t axis = shape.size(); axis-- > 0; position /= shape[axis])
    subscripts[axis] = position % shape[axis] + 1;
  return shape.empty() ? name : fmt::format("{}[{}]", name, fmt::join(subscripts, ","));
}

void Source::check_room(const std::string& label, const Array::Extents& shape) const {
  if (std::accumulate(shape.begin(), shape.end(), 1.0, std::multiplies<double>()) + width_ > most_parameters)
    throw Error(fmt::format("{} takes an instance past the limit of {} numbers", label, most_parameters));
}

// A sum, since the order in which parameters are listed or first used means nothing.
void Source::note_constants(const std::string& name, const Array::Extents& shape,
                            std::span<const double> values) {
  constants_hash_ += Hash().add_text(name).add_text(shape_text(shape)).add(values).value();
}

std::uint64_t Source::fingerprint() const {
  Hash hash;
  for (const Part& part : parts_) hash.add_text(part.name).add_text(shape_text(part.shape));
  return hash.add_word(constants_hash_).value();
}

bool Source::draws() const {
  return generator_ || std::any_of(parts_.begin(), parts_.end(), [](const Part& part) {
           return part.draw.distribution != Distribution::fixed;
         });
}

int Source::add(Part part) {
  check_room(
      array_label(part.name, part.values.given() ? part.values : Array().from(describe(part.draw.place))),
      part.shape);
  part.first = width_;
  part.size = static_cast<int>(
      std::accumulate(part.shape.begin(), part.shape.end(), std::int64_t{1}, std::multiplies<>()));
  width_ += part.size;
  parts_.push_back(std::move(part));
  return parts_.back().first;
}

void Source::note_instances(const std::string& name, const Array& values) {
  const std::int64_t count = values.shape().front();
  if (count == 0) throw Error(fmt::format("{} holds no instances", array_label(name, values)));
  if (stored_ && *stored_ != count) {
    throw Error(fmt::format("{} holds {} instances, but {} holds {}", array_label(name, values), count,
                            stored_by_, *stored_));
  }
  stored_ = count;
  stored_by_ = array_label(name, values);
}

int Source::add_array(const std::string& name, const Array::Extents& shape, const Array& values,
                      bool symmetric) {
  const Array::Extents& given = values.shape();
  const bool per_instance = given.size() == shape.size() + 1;
  if (values.is_complex())
    throw Error(fmt::format("{} is complex, but must be real: use float64, float32 or integers",
                            array_label(name, values)));
  // Values that cannot be read have a better message of their own.
  if (given.empty()) static_cast<void>(values.values());
  if (!std::equal(given.begin() + (per_instance ? 1 : 0), given.end(), shape.begin(), shape.end())) {
    throw Error(fmt::format("{} has shape {}, but needs {}, or (N{}{}) for N instances",
                            array_label(name, values), shape_text(given), shape_text(shape),
                            shape.empty() ? "," : ", ", fmt::join(shape, ", ")));
  }
  const int first = add(
      {.name = name, .shape = shape, .values = values, .per_instance = per_instance, .symmetric = symmetric});
  if (per_instance) {
    note_instances(name, values);
  } else {
    std::vector<double> shared = values.values();
    if (symmetric) symmetrize(parts_.back(), 0, shared.data());
    parts_.back().values = Array(shape, std::move(shared));
  }
  return first;
}

int Source::add_draw(const Parameter& parameter) {
  return add({.name = parameter.name, .shape = parameter.size, .draw = parameter});
}

int Source::add_generated(const std::string& name, const Array::Extents& shape) {
  return add({.name = name, .shape = shape});
}

void Source::override_entry(int entry, const std::string& name, const Array& column) {
  if (column.rank() == 0) static_cast<void>(column.values());
  if (column.rank() != 1 && column.shape() != Array::Extents{column.size(), 1})
    throw Error(fmt::format("{} needs one number for each instance", array_label(name, column)));
  note_instances(name, column);
  parts_.back().columns.push_back(
      {entry, name, column.memory() != nullptr ? column : Array(column.shape(), column.values())});
}

bool Source::rebind(const Bindings& data) {
  stored_.reset();
  for (Part& part : parts_) {
    if (const auto found = data.find(part.key); found != data.end() && !part.key.empty()) {
      if (found->second.is_complex() != (part.component != Component::whole)) return false;
      const Array own = part.component == Component::imaginary ? found->second.imag() : found->second.real();
      const Array::Extents& shape = own.shape();
      part.per_instance = shape.size() == part.shape.size() + 1;
      if (!std::equal(shape.begin() + (part.per_instance ? 1 : 0), shape.end(), part.shape.begin(),
                      part.shape.end()))
        return false;
      part.values = part.per_instance ? own : Array(shape, own.values());
    }
    if (part.per_instance) note_instances(part.name, part.values);
    for (Part::Column& column : part.columns) {
      const Array values = data.contains(column.key) ? data.at(column.key) : column.values;
      if (values.rank() != 1 || values.memory() == nullptr) return false;
      note_instances(column.key, column.values = values);
    }
  }
  return true;
}

std::int64_t Source::count(const Instances& instances) const {
  if (instances.first < 0 || instances.first > most_instances) {
    throw Error(fmt::format("first must be from 0 to {}, not {}", most_instances, instances.first));
  }
  const std::int64_t count =
      instances.count.value_or(stored_ ? std::max<std::int64_t>(*stored_ - instances.first, 1) : 1);
  if (count < 1 || count > most_instances)
    throw Error(fmt::format("count must be from 1 to {}, not {}", most_instances, count));
  if (stored_ && instances.first + count > *stored_) {
    throw Error(fmt::format("{} holds {} instances, so instance {} does not exist", stored_by_, *stored_,
                            instances.first + count - 1));
  }
  return count;
}

void Source::fill_in_memory(std::uint64_t seed, std::int64_t first, std::int64_t count, double* out) const {
  if (generator_) generator_(seed, first, count, out, width_);
  for (std::int64_t instance = first; instance < first + count; ++instance, out += width_) {
    for (const Part& part : parts_) {
      double* own = out + part.first;
      if (part.draw.distribution != Distribution::fixed) {
        draw({seed, instance, stream_of(part.name)}, part.draw.distribution, part.draw.first,
             part.draw.second, {own, static_cast<std::size_t>(part.size)});
      } else if (part.values.memory() != nullptr) {
        std::copy_n(part.values.memory() + (part.per_instance ? instance * part.size : 0), part.size, own);
      }
      if (part.symmetric && part.per_instance) symmetrize(part, instance, own);
      for (const Part::Column& column : part.columns) own[column.entry] = column.values.memory()[instance];
    }
  }
}

void Source::fill(std::uint64_t seed, std::int64_t first, std::int64_t count, double* out,
                  ThreadPool& pool) const {
  for (const Part& part : parts_) {
    for (std::int64_t k = 0; k < count && part.per_instance && part.values.memory() == nullptr; ++k) {
      part.values.read((first + k) * part.size, part.size, out + k * width_ + part.first);
    }
  }
  const std::int64_t piece = std::clamp<std::int64_t>(300'000 / (width_ + 1), 8, 256);
  pool.for_pieces(count, piece, [&](std::int64_t begin, std::int64_t end, int /*worker*/) {
    fill_in_memory(seed, first + begin, end - begin, out + begin * width_);
  });
}

}  // namespace siplog
