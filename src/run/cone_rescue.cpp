#include "run/cone_rescue.hpp"

namespace siplog {

ConeRescue::ConeRescue(Statement statement, Method method, Settings settings, ThreadPool& pool)
    : statement_(std::move(statement)),
      method_(std::move(method)),
      settings_(std::move(settings)),
      pool_(pool) {
  settings_.on_progress = {};
}

void ConeRescue::compile() {
  program_ = plan_cone_program(*statement_, method_);
  statement_.reset();
  if (program_) engines_.emplace(cone_hardware(*program_, method_, settings_), pool_);
}

void ConeRescue::attempt(std::span<const Task> tasks) {
  if (tasks.empty()) return;
  if (statement_) compile();
  if (!engines_) return;
  std::vector<Result> results(tasks.size());
  std::vector<Task> own(tasks.begin(), tasks.end());
  for (std::size_t k = 0; k < own.size(); ++k) own[k].result = &results[k];
  engines_->run(own, [this](std::int64_t /*finished*/) { report_progress(settings_, 0, 0); });
  for (std::size_t k = 0; k < own.size(); ++k) {
    Result& found = results[k];
    if (found.status == Status::numerical_error || found.status == Status::iteration_limit) continue;
    Result& before = *tasks[k].result;
    before.status = found.status;
    found.iterations += before.iterations;
    found.qps = before.qps;
    found.rescued = true;
    if (found.status == Status::solved) note_rescue(by_cone_method, found);
    answers_.emplace_back(&before, std::move(found));
  }
}

void ConeRescue::deliver() {
  for (auto& [place, answer] : answers_) *place = std::move(answer);
  answers_.clear();
}

}  // namespace siplog
