#include "cli/outputs.hpp"

#include <filesystem>

#include "io/table_writer.hpp"
#include "siplog/error.hpp"
#include "support/text.hpp"

namespace siplog {

Outputs::Outputs(const Options& options, std::span<const std::string> tables) {
  std::vector<std::string> inputs{options.source, options.data, options.parameters, options.start};
  inputs.insert(inputs.end(), tables.begin(), tables.end());
  refuse_overwriting(std::array{options.out, options.report, options.run_sheet}, inputs);
  const bool resumable = !options.out.empty() && format_of(options.out) != Format::npz;
  if (options.resume && options.out.empty())
    throw Error("--resume needs --out, with the .csv or .jsonl file to go on with");
  if (options.resume && !resumable) fail({options.out}, "--resume needs a .csv or .jsonl file");
  const std::string extension = lowercase(std::filesystem::path(options.report).extension().string());
  if (!options.report.empty() && extension != ".html" && extension != ".htm")
    fail({options.report}, "a report is written as .html");
  if (!options.out.empty() && !resumable && is_special_file(options.out))
    fail({options.out}, "cannot write it: a .npz archive needs a plain file");
  if (!options.run_sheet.empty() && !lowercase(options.run_sheet).ends_with(".csv"))
    fail({options.run_sheet}, "a run sheet is written as .csv");
  if (!options.run_sheet.empty()) run_sheet = std::make_unique<OutputFile>(options.run_sheet, false);
  if (!options.out.empty()) results = std::make_unique<OutputFile>(options.out, resumable);
  if (!options.report.empty()) report = std::make_unique<OutputFile>(options.report, false);
}

}  // namespace siplog
