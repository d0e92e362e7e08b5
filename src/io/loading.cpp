// The parts of the public API that read files.
#include <fmt/format.h>

#include <filesystem>

#include "io/csv.hpp"
#include "io/npz_reader.hpp"
#include "io/problem_file.hpp"
#include "io/sdpa.hpp"
#include "io/text_file.hpp"
#include "problem/source.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

Bindings columns_of(const std::string& path) {
  Bindings all;
  for (CsvColumn& column : read_csv(path)) {
    const Array::Extents shape{std::ssize(column.values)};
    const auto refuse = [fault = column.fault](std::int64_t /*first*/, std::int64_t /*count*/,
                                               double* /*out*/) { throw Error(fault); };
    all[column.name] =
        (column.fault.empty() ? Array(shape, std::move(column.values)) : Array(shape, refuse, ""))
            .from(describe(column.place));
  }
  return all;
}

void add(Bindings& data, Bindings more) {
  more.merge(data);
  data = std::move(more);
}

Problem with_data(const Problem& problem, Bindings more) {
  auto changed = std::make_shared<Problem::Content>(problem.content());
  add(changed->bindings, std::move(more));
  return Problem(std::shared_ptr<const Problem::Content>(std::move(changed)));
}

}  // namespace

Problem Problem::from_file(const std::string& path) {
  const std::string extension = lowercase(std::filesystem::path(path).extension().string());
  if (extension == ".toml") {
    return Problem(parse_problem(read_text_file(path, max_toml_mebibytes), path,
                                 std::filesystem::path(path).parent_path()));
  }
  if (extension != ".dat-s") {
    const std::vector<std::string> families{"lsiplog", "nsiplog"};
    throw Error(fmt::format("{} is not lsiplog, nsiplog, a .toml file or a .dat-s file{}", in_quotes(path),
                            suggestion(path, families)));
  }
  const auto prepare = [path, statement = parse_sdpa(read_text_file(path, max_sdpa_mebibytes), path)](
                           const Bindings& data, const Settings& /*settings*/) {
    if (!data.empty()) fail({path}, "an SDPA file has no parameters to set");
    return Prepared{statement, {}};
  };
  return Problem(std::make_shared<const Content>(Content{prepare}));
}

Problem Problem::from_toml(const std::string& text, const std::string& folder) {
  return Problem(parse_problem(text, "", folder));
}
Problem& Problem::set_data(const std::string& npz_path) {
  return *this = with_data(*this, open_npz(npz_path));
}
Problem& Problem::set_parameters(const std::string& csv_path) {
  return *this = with_data(*this, columns_of(csv_path));
}

DesignProblem DesignProblem::from_file(const std::string& path) {
  return parse_design(read_text_file(path, max_toml_mebibytes), path);
}
DesignProblem DesignProblem::from_toml(const std::string& text) { return parse_design(text, ""); }

DesignProblem& DesignProblem::set_data(const std::string& npz_path) {
  add(data, open_npz(npz_path));
  return *this;
}

DesignProblem& DesignProblem::set_parameters(const std::string& csv_path) {
  add(data, columns_of(csv_path));
  return *this;
}

}  // namespace siplog
