#pragma once

#include <span>

#include "report/html.hpp"
#include "run/explanation.hpp"
#include "siplog/result.hpp"

// What the terminal and the HTML report both say.
namespace siplog {

TextTable status_table(const Summary& summary);
TextTable failure_table(std::span<const Result> failures);

/// The summary that --json prints.
std::string summary_json(const Summary& summary);

/// What --explain prints.
std::string explanation_text(const Explanation& lines, bool as_json);

}  // namespace siplog
