#pragma once

#include "report/digest.hpp"
#include "report/html.hpp"
#include "run/run.hpp"

namespace siplog {

/// The objective and the variables: their values, or their spread and how they go with the parameters.
/// `first` is the number of the run's first instance.
void add_answers(Page& page, Run& run, std::int64_t first, const Digest& digest);

/// The parameters of an instance that others need not share.
std::string parameters_text(Run& run, std::int64_t offset);

}  // namespace siplog
