#include "run/rescue.hpp"

#include "barrier/barrier_method.hpp"
#include "certify/diagnosis.hpp"
#include "sqp/starting_point.hpp"
#include "sqp/stopping_test.hpp"

namespace siplog {
namespace {

/// One thread's share of the rescue.
class Rescuer {
 public:
  Rescuer(const Model& model, const Method& method)
      : method_(method), instance_(model), feasibility_(model) {}

  void take_over(const Task& task) {
    Result& result = *task.result;
    Result found = solve(task);
    // The paper's preset shows what the paper's settings do.
    const bool answered = found.status != Status::numerical_error && found.status != Status::inaccurate;
    if (method_.paper && result.iterations > 0 && (found.status == Status::solved || !answered)) return;
    result.method = found.method = Algorithm::barrier;
    result.rescued = found.rescued = true;
    if (found.status == Status::numerical_error) {
      result.message = found.message;
      result.iterations += found.iterations;
      return;
    }
    // Without an optimum, R is that of the loop's last iterate.
    if (std::isnan(found.residual) && found.status != Status::invalid_data) found.residual = result.residual;
    found.instance = task.number;
    found.iterations += result.iterations;
    found.qps = result.qps;
    if (found.status == Status::solved) note_rescue(by_barrier_method, found);
    settle_residual(method_.tol, found);
    result = std::move(found);
  }

 private:
  /// A concave kink at this x, if there is one.
  std::string examine(const std::vector<double>& x) {
    if (x.empty()) return {};
    std::copy(x.begin(), x.end(), instance_.x().begin());
    return find_concave_kink(instance_, {});
  }

  Result solve(const Task& task) {
    instance_.load(task.parameters, task.number);
    start_.prepare(instance_, method_, nullptr);
    const std::vector<double> start(instance_.x().begin(), instance_.x().end());
    std::string fault = start_.defined() ? find_undefined(instance_, feasibility_.bound()) : "";
    if (fault.empty()) fault = examine(task.result->x);
    if (fault.empty()) fault = examine(start);
    Result found;
    if (fault.empty()) found = solve_by_barrier(instance_, feasibility_, method_.mu, method_.tol);
    if (fault.empty()) fault = examine(found.x);
    if (found.status == Status::invalid_data) fault = found.message;
    if (fault.empty()) return found;
    found = {};
    found.status = Status::invalid_data;
    found.message = fault;
    return found;
  }

  const Method& method_;
  Instance instance_;
  StartingPoint start_;
  FeasibilityTest feasibility_;
};

}  // namespace

void Rescue::run(std::span<const Task> tasks, const std::function<void()>& poll) {
  std::vector<const Task*> left;
  for (const Task& task : tasks) {
    if (needs_rescue(method_, *task.result)) left.push_back(&task);
  }
  if (left.empty() || !method_.confirm) return;
  std::atomic<std::size_t> taken{0};
  const auto work = [&](int /*worker*/) {
    Rescuer rescuer(model_, method_);
    for (std::size_t k = taken++; k < left.size(); k = taken++) rescuer.take_over(*left[k]);
  };
  pool_.run(work, poll);
}

}  // namespace siplog
