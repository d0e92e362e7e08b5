#pragma once

#include "cone/certificate.hpp"
#include "cone/farkas.hpp"
#include "device/engine.hpp"
#include "sqp/method.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// Mehrotra's predictor-corrector method for a ConeProgram, from a start that need not be feasible. A tile of
/// instances runs in lockstep until each is solved or has stalled.
class ConeMethod final : public Engine {
 public:
  ConeMethod(const ConeProgram& program, Method method)
      : program_(program),
        method_(std::move(method)),
        forms_(program),
        cones_(forms_),
        units_(forms_),
        system_(forms_, cones_, units_),
        certificate_(forms_, cones_, units_, system_),
        farkas_(forms_, cones_, units_, system_),
        direction_(program),
        x_(program.elimination.size()),
        values_(program.forms()),
        s_(values_.size()),
        z_(values_.size()),
        dz_(values_.size()),
        response_(values_.size()) {
    for (int r = program.equalities; r < program.linear; ++r) centre_.push_back(r);
    for (const ConeProgram::Cone& cone : program.cones) centre_.push_back(cone.first);
    for (int r = program.first_perspective(); r < program.first_block(); ++r) centre_.push_back(r);
    for (const ConeProgram::Block& block : program.blocks) {
      for (int i = 0; i < block.order; ++i) centre_.push_back(block.first + packed(i, i, block.order));
    }
  }

  void run(Job& job) override {
    for (std::size_t first = 0; (first = job.taken.fetch_add(lane_count)) < job.tasks.size() && !*job.stop;) {
      tasks_ = job.tasks.subspan(first, std::min<std::size_t>(lane_count, job.tasks.size() - first));
      solve();
      job.finished += std::ssize(tasks_);
    }
  }

  void add_profile(Summary& /*summary*/) override {}

 private:
  static constexpr int most_iterations = 80;
  /// An instance has stalled once it has taken this many short steps.
  static constexpr int most_short_steps = 10;
  static constexpr double short_step = 0.03;
  /// The gap to aim at, as a share of tol times the objective's size.
  static constexpr double aimed_share = 0.1;
  static constexpr double lowest_target = 0.03;
  /// An instance that is near its goal is tested so often before it is given up.
  static constexpr int most_tests = 6;
  /// The gap of a logdet goes with the square of the error in x, and falls quadratically, so more is asked of
  /// it.
  static constexpr double centring_weight = 1e3;
  /// An objective whose terms all vanish still has this share of the first gap as its size.
  static constexpr double vanishing_objective = 1e-4;

  void solve() {
    Mask active = load();
    active &= start();
    Real short_steps{};
    tests_ = Real{};
    Real step = splat(1);
    for (int iteration = 0; any(active); ++iteration) {
      checkpoint();
      evaluate();
      const Gap gap = cones_.gap(s_.data(), z_.data(), false);
      if (iteration == 0) first_gap_ = gap.plain + gap.weights;
      if (method_.on_iteration && iteration > 0) report(active, iteration, gap, step);
      short_steps += step > short_step ? Real{} : splat(1);
      const bool limited = iteration == std::min(method_.max_iterations, most_iterations);
      const Mask last =
          limited ? active
                  : active & ((short_steps >= most_short_steps) | (tests_ >= most_tests) | ~(step > 0));
      active &= ~finish(active, last, gap, iteration);
      active &= ~prove_infeasible(active, last, step, iteration);
      store_results(active & last, iteration, false);
      active &= ~last;
      if (!any(active)) return;
      cones_.scale(s_.data(), z_.data());
      system_.factor(typical_);
      step = take_step(active, gap);
    }
  }

  /// Idle lanes repeat the last instance.
  Mask load() {
    Mask used{};
    std::array<const double*, lane_count> parameters{};
    for (int lane = 0; lane < lane_count; ++lane) {
      const Task& task = tasks_[std::min<std::size_t>(lane, tasks_.size() - 1)];
      parameters[lane] = task.parameters;
      used[lane] = lane < std::ssize(tasks_) ? -1 : 0;
      *task.result = {};
      task.result->instance = task.number;
      task.result->method = Algorithm::cone;
    }
    forms_.load(parameters);
    units_.run();
    return used & system_.load();
  }

  void evaluate() {
    forms_.multiply(x_.data(), values_.data());
    for (int r = 0; r < program_.forms(); ++r) values_[r] += forms_.constants()[r];
    system_.take_products(values_.data(), z_.data());
  }

  /// In the forms' units, s and z become these multiples of the cones' identity.
  void place_at_centre(Real primal, Real dual, std::vector<Real>& s, std::vector<Real>& z) const {
    std::fill(s.begin(), s.end(), Real{});
    std::fill(z.begin(), z.end(), Real{});
    for (const int r : centre_) {
      s[r] = primal / units_.scale[r];
      z[r] = dual * units_.scale[r];
    }
    cones_.perspectives().place_at_centre(primal * dual, s.data(), z.data());
  }

  /// With the typical Phi, in the forms' units. Returns how many variables nearly depend on earlier ones.
  Real factor_at_centre() {
    place_at_centre(splat(1), typical_, direction_.ds, direction_.z);
    cones_.scale(direction_.ds.data(), direction_.z.data());
    return system_.factor(typical_);
  }

  /// Starts from x with the present residuals, and the multipliers that the direction holds for the cones.
  void begin_direction() {
    std::fill(direction_.dx.begin(), direction_.dx.end(), Real{});
    for (int r = 0; r < program_.forms(); ++r) {
      const bool in_cone = r >= program_.equalities && r < program_.constrained;
      direction_.ds[r] = r < program_.constrained ? values_[r] - s_[r] : Real{};
      direction_.z[r] = in_cone ? direction_.z[r] + response_[r] : z_[r];
    }
  }

  void find_response() {
    for (int r = program_.equalities; r < program_.constrained; ++r) {
      dz_[r] = values_[r] - s_[r];
      response_[r] = Real{};
    }
    cones_.subtract_response(program_.equalities, dz_.data(), response_.data());
  }

  /// x has the least slacks, and the sizes of those and of the least multipliers place s and z. Nearly
  /// dependent variables are left to the barrier method, which works in a basis that parts them.
  Mask start() {
    const Mask all = all_lanes();
    const Real curvature = sum_of(static_cast<int>(x_.size()), [&](int j) {
      return system_.curvature(j) * units_.unit[j] * units_.unit[j];
    });
    typical_ = positive_or(curvature / program_.variables, splat(1));
    const Mask independent = factor_at_centre() <= program_.bordering;
    for (std::vector<Real>* array : {&x_, &s_, &z_, &direction_.z})
      std::fill(array->begin(), array->end(), Real{});
    evaluate();
    find_response();
    begin_direction();
    system_.solve(direction_, all, 2, 0);
    x_ = direction_.dx;
    evaluate();
    std::fill(direction_.ds.begin(), direction_.ds.end(), Real{});
    direction_.z = z_;
    system_.solve(direction_, all, 1);
    Real primal{};
    Real dual{};
    for (int r = program_.equalities; r < program_.constrained; ++r) {
      primal = max(abs(values_[r] * units_.scale[r]), primal);
      dual = max(abs(direction_.z[r] / units_.scale[r]), dual);
    }
    Real weight{};
    for (const ConeProgram::Block& block : program_.blocks) weight = max(forms_.data[block.weight], weight);
    // Boundaries that all meet in one point give no size.
    primal = primal > vanishing_terms ? primal : positive_or(weight / dual, splat(1));
    dual = positive_or(max(dual, weight / primal), typical_ * primal);
    place_at_centre(primal, dual, s_, z_);
    typical_ = dual / primal;
    return independent;
  }

  Real longest_step(double longest, int halvings) {
    for (int r = 0; r < program_.constrained; ++r) dz_[r] = direction_.z[r] - z_[r];
    return cones_.longest_step(s_.data(), direction_.ds.data(), z_.data(), dz_.data(), longest, halvings);
  }

  /// Returns the length of the step.
  Real take_step(Mask active, const Gap& gap) {
    find_response();
    cones_.aim_at_optimum(direction_.z.data());
    begin_direction();
    system_.solve(direction_, active, 1);
    const Real predicted = longest_step(1, 4);
    // The products of a step that cannot be taken would mislead the corrector, most of all far from S Z = w
    // I.
    const Real trust = min((gap.centring > 0.1 * gap.weights ? predicted : 1.5 * predicted), splat(1));
    for (int r = program_.equalities; r < program_.constrained; ++r) dz_[r] *= trust;
    const Real rest = 1 - predicted;
    // Near the goal the steps only centre, so that they can be whole ones, which end any infeasibility.
    const Real target = max((gap.plain + max(gap.centring, Real{})) * rest * rest, lowest_target * goal_);
    cones_.centre(target / std::max(cones_.degree(), 1.0), trust, direction_.ds.data(), dz_.data(),
                  direction_.z.data());
    begin_direction();
    system_.solve(direction_, active, 4);
    const Real boundary = longest_step(1.02, 6);
    Real step = min(boundary * (0.9 + 0.09 * min(boundary, splat(1))), splat(1));
    step =
        only_in(0 * dot(direction_.dx.data(), direction_.dx.data(), static_cast<int>(x_.size())) == 0, step);
    const Mask moving = active & (step > 0);
    for (std::size_t j = 0; j < x_.size(); ++j) x_[j] += moving ? step * direction_.dx[j] : Real{};
    for (int r = 0; r < program_.constrained; ++r) {
      if (r >= program_.equalities) s_[r] += moving ? step * direction_.ds[r] : Real{};
      z_[r] += moving ? step * dz_[r] : Real{};
    }
    cones_.perspectives().follow_surface(moving, step, direction_.ds.data(), dz_.data(), s_.data(),
                                         z_.data());
    return step;
  }

  [[nodiscard]] Real smooth_objective() const {
    return forms_.data[program_.offset] + dot(forms_.costs(), x_.data(), static_cast<int>(x_.size())) +
           certificate_.sum_products(values_);
  }

  /// Stores the lanes that are solved, and returns them. At their `last` iteration the promised gap will do.
  Mask finish(Mask active, Mask last, const Gap& gap, int iteration) {
    const Real terms =
        sum_of(static_cast<int>(x_.size()), [&](int j) { return abs(forms_.costs()[j] * x_[j]); }) +
        abs(certificate_.sum_products(values_)) + gap.weights;
    const Real size = min(at_least_one(smooth_objective() - gap.logdets),
                          positive_or(max(terms, vanishing_objective * first_gap_), splat(1)));
    goal_ = method_.tol * size;
    const Real expected =
        gap.plain + centring_weight * max(gap.centring - definite_margin * gap.weights, Real{});
    const Mask near = (active & ((expected < aimed_share * goal_) | (terms == 0))) | last;
    tests_ += flag(near & (terms > 0));
    const Real accepted = last ? promised_gap(method_.tol, Real{}) * size : goal_;
    Mask solved = any(near) ? certificate_.test(x_, values_, z_, near, accepted, method_.tol) : near;
    store_results(solved, iteration, true);
    // At a degenerate optimum round-off spoils the last system, but then the slope is small enough for any
    // other.
    if (const Mask again = certificate_.sloping & near; any(again)) {
      factor_at_centre();
      const Mask later = certificate_.test(x_, values_, z_, again, accepted, method_.tol);
      store_results(later, iteration, true);
      solved |= later;
    }
    return solved;
  }

  /// An infeasible instance takes short steps, and by its multipliers the violations outweigh the slacks.
  Mask prove_infeasible(Mask active, Mask last, Real step, int iteration) {
    constexpr double hindered_step = 0.6;
    Mask suspect = active & (last | (step < hindered_step));
    if (!any(suspect)) return suspect;
    suspect &= dot(values_.data(), z_.data(), program_.constrained) < 0;
    const Mask proved = any(suspect) ? farkas_.find(x_, s_, z_, suspect) : suspect;
    for_each_lane(proved, [&](int lane) {
      Result& result = *tasks_[lane].result;
      result.status = Status::infeasible;
      result.message = proof_of_infeasibility;
      result.violation = 0;
      for (int r = program_.equalities; r < program_.linear; ++r)
        result.violation = std::max(result.violation, -values_[r][lane]);
      result.residual = result.violation;
      store_point(lane, iteration, result);
      store_multipliers(lane, farkas_.multipliers(), result,
                        [&](int first) { return farkas_.multipliers()[first][lane] > 0; });
    });
    return proved;
  }

  void store_point(int lane, int iteration, Result& result) const {
    result.iterations = iteration;
    result.x.resize(program_.stated_variables);
    for (int i = 0; i < program_.stated_variables; ++i) result.x[i] = x_[program_.elimination.place[i]][lane];
  }

  void store_results(Mask lanes, int iteration, bool solved) const {
    for_each_lane(lanes, [&](int lane) {
      Result& result = *tasks_[lane].result;
      store_point(lane, iteration, result);
      if (solved) store(lane, result);
      if (!solved && iteration == method_.max_iterations) result.status = Status::iteration_limit;
    });
  }

  void store(int lane, Result& result) const {
    result.status = Status::solved;
    result.feasibility = Feasibility::proved;
    result.objective = (program_.maximize ? -1 : 1) * certificate_.objective[lane];
    result.gap = certificate_.gap[lane];
    result.violation = certificate_.violation[lane];
    result.residual = result.gap / (10 * at_least_one(result.objective));
    // An inactive row's multiplier has fallen with the gap, and an active row's slack has.
    store_multipliers(lane, certificate_.multipliers.z, result, [&](int first) {
      const double z = certificate_.multipliers.z[first][lane];
      const double scale = units_.scale[first][lane];
      return first >= program_.linear ? z * s_[first][lane] > 10 * result.gap / cones_.degree()
                                      : 1e3 * z > typical_[lane] * scale * scale * s_[first][lane];
    });
  }

  template <class IsActive>
  void store_multipliers(int lane, const std::vector<Real>& multipliers, Result& result,
                         IsActive is_active) const {
    const auto z = [&](int form) { return multipliers[form][lane]; };
    for (int r = 0; r < program_.equalities; ++r) result.z.push_back(-z(r));
    for (const auto& [number, first, count, factor, point] : program_.inequalities) {
      if (!is_active(first)) continue;
      result.y.push_back(forms_.data[factor][lane] * (z(first) + (count == 2 ? z(first + 1) : 0)));
      result.constraint.push_back(number);
      result.tau.insert(result.tau.end(), point.begin(), point.end());
      result.tau.resize(result.y.size() * program_.indices);
    }
    const std::size_t order = program_.order;
    result.V.resize(order * order);
    for (const ConeProgram::Block& block : program_.blocks) {
      for (int i = 0, r = block.first; i < block.order && block.diagonal >= 0; ++i) {
        double* corner = &result.V[block.diagonal * (order + 1)];
        for (int j = i; j < block.order; ++j)
          corner[i * order + j] = corner[j * order + i] = (i == j ? 1 : 0.5) * z(r++);
      }
    }
  }

  void report(Mask active, int iteration, const Gap& gap, Real step) const {
    Real violation{};
    for (int r = 0; r < program_.constrained; ++r) violation = max(abs(values_[r] - s_[r]), violation);
    const Real f = smooth_objective();
    for_each_lane(active, [&](int lane) {
      method_.on_iteration({.instance = tasks_[lane].number,
                            .number = iteration,
                            .f = f[lane],
                            .residual = gap.plain[lane] + gap.centring[lane],
                            .violation = violation[lane],
                            .barrier = gap.plain[lane] / std::max(cones_.degree(), 1.0),
                            .step = step[lane]});
    });
  }

  const ConeProgram& program_;
  Method method_;
  Forms forms_;
  Cones cones_;
  Equilibration units_;
  NewtonSystem system_;
  Certificate certificate_;
  FarkasProof farkas_;
  Direction direction_;
  std::span<const Task> tasks_;
  /// The forms in which the cones' identity is 1.
  std::vector<int> centre_;
  std::vector<Real> x_;
  /// M x + b, and the slacks that are to become equal to it.
  std::vector<Real> values_;
  std::vector<Real> s_;
  std::vector<Real> z_;
  std::vector<Real> dz_;
  /// -Phi (values - s)
  std::vector<Real> response_;
  /// z / s at the start, in the forms' units.
  Real typical_{};
  Real first_gap_{};
  /// The gap that an instance has to reach.
  Real goal_{};
  Real tests_{};
};

}  // namespace siplog::SIPLOG_TARGET::cone
