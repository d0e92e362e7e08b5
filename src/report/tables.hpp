#pragma once

#include "report/html.hpp"
#include "siplog/design.hpp"

// What the terminal and the HTML report both say.
namespace siplog {

TextTable status_table(const Summary& summary);
TextTable failure_table(std::span<const Result> failures);

TextTable design_table(const Study& study, const Design& design);
/// The recommended design: in whole runs if it was rounded.
TextTable recommended_table(const Study& study);
std::string recommendation(const Study& study);
TextTable efficiency_table(const Study& study);
TextTable spread_table(const Study& study);
std::string spread_note(const Study& study);
TextTable failure_table(const Study& study);

/// The summary that --json prints.
std::string summary_json(const Summary& summary);
std::string summary_json(const Study& study);

}  // namespace siplog
