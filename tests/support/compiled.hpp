#pragma once

#include "run/plan.hpp"
#include "run/preparation.hpp"
#include "sqp/starting_point.hpp"
#include "support/helpers.hpp"

namespace siplog {

/// The first instance of a problem file, at its starting point.
struct Compiled {
  explicit Compiled(const std::string& text, bool allow_reduced = true)
      : prepared(prepare(Problem::from_toml(text), on_cpu())),
        model(prepared.statement, {.most_reduced_features = allow_reduced ? INT_MAX : -1}),
        method(plan_loop(model, {on_cpu(), model.statement.mu})),
        parameters(prepared.source.width() + 1),
        instance(model) {
    ThreadPool pool(1);
    prepared.source.fill(0, 0, 1, parameters.data(), pool);
    EXPECT_TRUE(instance.load(parameters.data(), 0));
    fault = start.prepare(instance, method, nullptr);
  }

  void move_to(const std::vector<double>& x) {
    std::copy(x.begin(), x.end(), instance.x().begin());
    instance.update_features();
  }

  Prepared prepared;
  Model model;
  Method method;
  std::vector<double> parameters;
  Instance instance;
  StartingPoint start;
  std::string fault;
};

}  // namespace siplog
