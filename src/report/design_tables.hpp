#pragma once

#include "report/tables.hpp"
#include "siplog/design.hpp"

// What the terminal and the HTML report both say of a study.
namespace siplog {

/// The recommended design: in whole runs if there is one.
TextTable recommended_table(const Study& study);
std::string recommendation(const Study& study);
/// These three need a design in whole runs.
TextTable error_table(const Study& study);
std::string error_note(const Study& study);
TextTable run_table(const Study& study);
TextTable efficiency_table(const Study& study);
TextTable spread_table(const Study& study);
std::string spread_note(const Study& study);
TextTable failure_table(const Study& study);

/// The summary that --json prints.
std::string summary_json(const Study& study);

}  // namespace siplog
