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

Bindings columns_of(const std::string& path, std::vector<std::string>& warnings) {
  CsvTable table = read_csv(path);
  warnings.insert(warnings.end(), table.warnings.begin(), table.warnings.end());
  const auto empty = std::find_if(table.lines.begin(), table.lines.end(), [](int line) { return line < 0; });
  if (empty != table.lines.end())
    warnings.push_back(describe({path, -*empty}) + ": an empty row counts as a row of missing values");
  Bindings all;
  for (CsvColumn& column : table.columns) {
    Array& values = all[column.name];
    values = array_of(std::move(column));
  }
  return all;
}

void add_data(const Bindings& more, Bindings& data, std::vector<std::string>& warnings) {
  for (const auto& [name, values] : more) bind_values(name, values, data, warnings);
}

/// A copy of the problem, with a change.
template <class Change>
Problem changed(const Problem& problem, Change change) {
  auto content = std::make_shared<Problem::Content>(problem.content());
  change(*content);
  return Problem(std::shared_ptr<const Problem::Content>(std::move(content)));
}

Problem stated_by(ProblemFile file) {
  return changed(Problem(std::move(file.problem)), [&](Problem::Content& content) {
    content.tables = std::move(file.tables);
    content.warnings = std::move(file.warnings);
  });
}

}  // namespace

Problem Problem::from_file(const std::string& path) {
  const std::string extension = lowercase(std::filesystem::path(path).extension().string());
  if (extension == ".toml") {
    return stated_by(parse_problem(read_text_file(path, max_toml_mebibytes), path,
                                   std::filesystem::path(path).parent_path()));
  }
  if (extension != ".dat-s") {
    const std::vector<std::string> families{"lsiplog", "nsiplog"};
    if (extension == ".csv" || extension == ".npz")
      fail({path},
           "this holds data, not a problem: name a problem first, and give this with --parameters (.csv) or "
           "--data (.npz)");
    throw Error(fmt::format("{} is not lsiplog, nsiplog, a .toml file or a .dat-s file{}", in_quotes(path),
                            suggestion(path, families)));
  }
  const auto prepare = [path, statement = parse_sdpa(read_text_file(path, max_sdpa_mebibytes), path)](
                           const Content& content, const Settings& /*settings*/) {
    if (!content.bindings.empty()) fail({path}, "an SDPA file has no parameters to set");
    return Prepared{statement, {}};
  };
  return Problem(std::make_shared<const Content>(Content{prepare}));
}

Problem Problem::from_toml(const std::string& text, const std::string& folder) {
  return stated_by(parse_problem(text, "", folder));
}
Problem& Problem::set_data(const std::string& npz_path) {
  return *this = changed(*this, [&](Content& content) {
    add_data(open_npz(npz_path), content.bindings, content.warnings);
  });
}
Problem& Problem::set_parameters(const std::string& csv_path) {
  return *this = changed(*this, [&](Content& content) {
    add_data(columns_of(csv_path, content.warnings), content.bindings, content.warnings);
  });
}

DesignProblem DesignProblem::from_file(const std::string& path) {
  return parse_design(read_text_file(path, max_toml_mebibytes), path);
}
DesignProblem DesignProblem::from_toml(const std::string& text) { return parse_design(text, ""); }

DesignProblem& DesignProblem::set_data(const std::string& npz_path) {
  add_data(open_npz(npz_path), data, warnings);
  return *this;
}

DesignProblem& DesignProblem::set_parameters(const std::string& csv_path) {
  add_data(columns_of(csv_path, warnings), data, warnings);
  return *this;
}

}  // namespace siplog
