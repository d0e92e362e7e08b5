#pragma once

#include "siplog/design.hpp"

namespace siplog {

/// Each point's factors as text: levels by name, and numbers to so many digits, with round-off shown as 0.
std::vector<std::vector<std::string>> point_texts(const Study& study, const std::vector<double>& support,
                                                  int digits);

/// The runs of the study's exact design in random order, as CSV.
std::string run_sheet(const Study& study);

}  // namespace siplog
