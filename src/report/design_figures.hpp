#pragma once

#include "design/study/study_run.hpp"
#include "report/html.hpp"

// The figures of a study, each in the form that suits its region. `design` is the recommended one.
namespace siplog {

/// For a mixture of three components a triangle, and for three factors or more a chart of the points.
void add_design_figure(Page& page, StudyRun& run, const Design& design);
void add_spread_figures(Page& page, StudyRun& run, const Design& design);
void add_sensitivity_figures(Page& page, StudyRun& run, const Design& design);

}  // namespace siplog
