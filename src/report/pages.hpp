#pragma once

#include "design/study/study_run.hpp"
#include "report/digest.hpp"
#include "run/run.hpp"

namespace siplog {

/// `first` is the number of the run's first instance, and `command` repeats the run.
std::string solve_page(const std::string& source, Run& run, std::int64_t first, const Summary& summary,
                       const Digest& digest, const std::string& command);
std::string design_page(const std::string& source, StudyRun& run, const std::string& command);

}  // namespace siplog
