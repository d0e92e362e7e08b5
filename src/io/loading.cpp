#include "io/loading.hpp"

#include <fmt/format.h>

#include <filesystem>

#include "io/npz_reader.hpp"
#include "io/problem_file.hpp"
#include "io/sdpa.hpp"
#include "problem/source.hpp"
#include "support/hash.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// An archive that is kept has no limit but memory.
constexpr std::size_t most_kept_mebibytes = std::size_t{1} << 30U;

Bindings columns_of(InputFiles& files, const std::string& path, std::vector<std::string>& warnings) {
  CsvTable table = files.table(path);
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

Problem problem_from_file(InputFiles& files, const std::string& path) {
  const std::string extension = lowercase(std::filesystem::path(path).extension().string());
  if (extension == ".toml") {
    return stated_by(parse_problem(files.text(path, max_toml_mebibytes), path,
                                   std::filesystem::path(path).parent_path(), files));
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
  const std::string text = files.text(path, max_sdpa_mebibytes);
  const auto prepare = [path, statement = parse_sdpa(text, path),
                        fingerprint = Hash().add_text(text).value()](const Problem::Content& content,
                                                                     const Settings& /*settings*/) {
    if (!content.bindings.empty()) fail({path}, "an SDPA file has no parameters to set");
    return Prepared{.statement = statement, .source = {}, .fingerprint = fingerprint};
  };
  return Problem(std::make_shared<const Problem::Content>(Problem::Content{prepare}));
}

Problem problem_from_toml(InputFiles& files, const std::string& text, const std::string& folder) {
  return stated_by(parse_problem(text, "", folder, files));
}

Problem with_data(const Problem& problem, InputFiles& files, const std::string& npz_path) {
  const Bindings arrays =
      open_npz(npz_path, files.keeps ? files.bytes(npz_path, most_kept_mebibytes) : nullptr);
  return changed(problem,
                 [&](Problem::Content& content) { add_data(arrays, content.bindings, content.warnings); });
}

Problem with_parameters(const Problem& problem, InputFiles& files, const std::string& csv_path) {
  return changed(problem, [&](Problem::Content& content) {
    add_data(columns_of(files, csv_path, content.warnings), content.bindings, content.warnings);
  });
}

Problem Problem::from_file(const std::string& path) {
  InputFiles files;
  return problem_from_file(files, path);
}

Problem Problem::from_toml(const std::string& text, const std::string& folder) {
  InputFiles files;
  return problem_from_toml(files, text, folder);
}

Problem& Problem::set_data(const std::string& npz_path) {
  InputFiles files;
  return *this = with_data(*this, files, npz_path);
}

Problem& Problem::set_parameters(const std::string& csv_path) {
  InputFiles files;
  return *this = with_parameters(*this, files, csv_path);
}

DesignProblem DesignProblem::from_file(const std::string& path) {
  InputFiles files;
  return parse_design(files.text(path, max_toml_mebibytes), path, files);
}

DesignProblem DesignProblem::from_toml(const std::string& text) {
  InputFiles files;
  return parse_design(text, "", files);
}

DesignProblem& DesignProblem::set_data(const std::string& npz_path) {
  add_data(open_npz(npz_path), data, warnings);
  return *this;
}

DesignProblem& DesignProblem::set_parameters(const std::string& csv_path) {
  InputFiles files;
  add_data(columns_of(files, csv_path, warnings), data, warnings);
  return *this;
}

}  // namespace siplog
