#pragma once

#include "cone/certificate.hpp"
#include "cone/farkas.hpp"
#include "cone/mehrotra_step.hpp"
#include "cone/recession.hpp"
#include "cone/result_writer.hpp"
#include "cone/tangent_point.hpp"
#include "sqp/method.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// An interior point method for a ConeProgram, from a start that need not be feasible. A tile of instances
/// runs in lockstep until each is solved, is proved to have no optimum, or has stalled.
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
        tangent_(forms_),
        recession_(forms_, cones_, units_, system_),
        at_(program),
        exchange_(forms_, method_.tol),
        writer_(forms_, at_, exchange_, method_.tol),
        steps_(forms_, cones_, units_, system_, at_) {}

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
  static constexpr int most_iterations_with_sets = 150;
  static constexpr int first_search = 2;
  /// After a point has joined, a step aims at no less than this share of the gap.
  static constexpr double exchange_pace = 0.1;
  /// A violation is late if it buys this many times the gap.
  static constexpr double late_price = 30;
  /// An instance has stalled once it has taken this many short steps.
  static constexpr int most_short_steps = 10;
  static constexpr double short_step = 0.03;
  /// After a step below this, an instance may have no optimum.
  static constexpr double hindered_step = 0.6;
  /// The gap to aim at, as a share of tol times the objective's size.
  static constexpr double aimed_share = 0.1;
  static constexpr double lowest_target = 0.03;
  /// An instance that is near its goal is tested so often before it is given up.
  static constexpr int most_tests = 6;
  /// So many of those tests may give way to steps that only centre.
  static constexpr int aligning_steps = 2;
  /// The gap of a logdet goes with the square of the error in x, and falls quadratically, so more is asked of
  /// it.
  static constexpr double centring_weight = 1e3;
  /// An objective whose terms all vanish still has this share of the first gap as its size.
  static constexpr double vanishing_objective = 1e-4;

  void solve() {
    with_ray_ = Mask{};
    iterations_ = Real{};
    iterate(load(), false);
    if (!any(with_ray_)) return;
    // Without its costs, an instance that has a ray comes to a feasible point, or to a proof that there is
    // none.
    const std::vector<Real> costs(forms_.costs(), forms_.costs() + at_.x.size());
    std::fill_n(&forms_.data[program_.costs], costs.size(), Real{});
    iterate(with_ray_ & exchange_.load(parameters_), true);
    std::copy(costs.begin(), costs.end(), &forms_.data[program_.costs]);
  }

  void iterate(Mask active, bool along_ray) {
    const Real slacks = steps_.start();
    first_extent_ = max(recession_.extent(at_.x), slacks);
    Real short_steps{};
    tests_ = Real{};
    least_share_ = splat(lowest_target);
    Real step = splat(1);
    for (int iteration = 0; any(active); ++iteration) {
      checkpoint();
      steps_.evaluate();
      Gap gap = cones_.gap(at_.s.data(), at_.z.data(), false);
      if (iteration == 0) first_gap_ = gap.plain + gap.weights;
      if (method_.on_iteration && iteration > 0) report(active, iteration, gap, step);
      short_steps += step > short_step ? Real{} : splat(1);
      const bool limited =
          iteration ==
          std::min(method_.max_iterations, exchange_.empty() ? most_iterations : most_iterations_with_sets);
      const Mask last = limited ? active
                                : active & ((short_steps >= most_short_steps) | (tests_ >= most_tests) |
                                            ~(exchange_.empty() ? step > 0 : step >= 0));
      const Real terms = set_goal(gap);
      const Mask clear = search_sets(active, iteration);
      active &= along_ray ? ~prove_unbounded(active & clear, iteration)
                          : ~finish(active & (clear | last), last, gap, terms, iteration);
      active &= ~prove_infeasible(active, last, step, iteration);
      if (!along_ray) active &= ~find_ray(active, step, iteration);
      give_up(active & (last | exchange_.undefined), iteration);
      active &= ~(last | exchange_.undefined);
      if (!any(active)) return;
      const Real least_target =
          exchange_points(active, clear & (gap.plain < goal_), step == 0, iteration, gap);
      step = steps_.take(active, gap, max(least_share_ * goal_, least_target));
    }
  }

  /// Idle lanes repeat the last instance.
  Mask load() {
    Mask used{};
    for (int lane = 0; lane < lane_count; ++lane) {
      const Task& task = tasks_[std::min<std::size_t>(lane, tasks_.size() - 1)];
      parameters_[lane] = task.parameters;
      used[lane] = lane < std::ssize(tasks_) ? -1 : 0;
      *task.result = {};
      task.result->instance = task.number;
      task.result->method = Algorithm::cone;
    }
    forms_.load(parameters_);
    used &= exchange_.load(parameters_);
    units_.run();
    exchange_.take_scales(units_.scale.data());
    return used & system_.load();
  }

  /// Returns the lanes in which the constraints over boxes seem to hold. The first iterates say little of
  /// that.
  Mask search_sets(Mask lanes, int iteration) {
    if (exchange_.empty()) return lanes;
    return iteration < first_search
               ? Mask{}
               : exchange_.search(lanes, at_.x.data(), at_.values.data(), at_.z.data(), goal_);
  }

  /// Returns the least target for the next step, which must not outrun the exchange.
  /// `settled` lanes keep their points, since each new one leaves a residual that only a whole step ends.
  Real exchange_points(Mask active, Mask settled, Mask blocked, int iteration, Gap& gap) {
    if (exchange_.empty()) return Real{};
    active &= ~settled | exchange_.refuted | blocked;
    if (any(active & exchange_.refuted)) search_sets(active & exchange_.refuted, iteration);
    // A violation that shows late would block the steps, so the iterate goes back towards the start.
    if (const Mask late = active & (blocked | (exchange_.price > late_price * gap.plain)); any(late)) {
      const Real share =
          late ? min(max(exchange_.price, late_price * gap.plain) / first_gap_, splat(1)) : Real{};
      steps_.go_back(share);
      gap = cones_.gap(at_.s.data(), at_.z.data(), false);
    }
    const Mask joined = exchange_.exchange(active, gap.plain / cones_.degree(), at_.values.data(),
                                           at_.s.data(), at_.z.data());
    if (!any(joined)) return Real{};
    units_.scale_forms();
    gap = cones_.gap(at_.s.data(), at_.z.data(), false);
    return joined ? max(exchange_.price, exchange_pace * gap.plain) : Real{};
  }

  [[nodiscard]] Real smooth_objective() const {
    return forms_.data[program_.offset] + dot(forms_.costs(), at_.x.data(), static_cast<int>(at_.x.size())) +
           certificate_.sum_products(at_.values);
  }

  /// Returns the size of the objective's terms.
  Real set_goal(const Gap& gap) {
    const Real terms =
        sum_of(static_cast<int>(at_.x.size()), [&](int j) { return abs(forms_.costs()[j] * at_.x[j]); }) +
        abs(certificate_.sum_products(at_.values)) + gap.weights;
    const Real size = min(at_least_one(smooth_objective() - gap.logdets),
                          positive_or(max(terms, vanishing_objective * first_gap_), splat(1)));
    goal_ = method_.tol * size;
    return terms;
  }

  /// Stores the lanes that are solved, and returns them. At their `last` iteration the promised gap will do.
  Mask finish(Mask active, Mask last, const Gap& gap, Real terms, int iteration) {
    const Real expected =
        gap.plain + centring_weight * max(gap.centring - definite_margin * gap.weights, Real{});
    Mask near = (active & ((expected < aimed_share * goal_) | (terms == 0))) | last;
    tests_ += flag(near & (terms > 0));
    if (any(near))
      near &=
          last | (tests_ > aligning_steps) | (exchange_.misalignment(at_.s.data(), at_.z.data()) <= goal_);
    const Real accepted = last ? promised_gap(1, Real{}) * goal_ : goal_;
    if (!any(near)) return near;
    const Mask solved = certify(near, accepted, iteration);
    // Without an interior no step is whole, and the infeasibility only falls with the gap.
    set(near & ~certificate_.feasible, least_share_, lowest_target * least_share_);
    // At a degenerate optimum round-off spoils the last system, but then the slope is small enough for one
    // that weighs the forms by their multipliers alone.
    const Mask again = certificate_.sloping & near;
    if (!any(again)) return solved;
    steps_.factor_without_slacks();
    return solved | certify(again, accepted, iteration);
  }

  /// An infeasible instance takes short steps, and by its multipliers the violations outweigh the slacks.
  Mask prove_infeasible(Mask active, Mask last, Real step, int iteration) {
    Mask suspect = active & (last | (step < hindered_step));
    if (!any(suspect)) return suspect;
    suspect &= dot(at_.values.data(), at_.z.data(), program_.constrained) < 0;
    if (!any(suspect)) return suspect;
    Mask proved = farkas_.find(at_.x, at_.s, at_.z, suspect);
    proved = tangent_.move_to(farkas_.multipliers(), proved, at_);
    for_each_lane(proved, [&](int lane) {
      write_point(lane, iteration, *tasks_[lane].result);
      writer_.write_contradiction(lane, farkas_.multipliers(), *tasks_[lane].result);
    });
    return proved;
  }

  /// An unbounded instance takes short steps along directions that are far longer than x.
  Mask find_ray(Mask active, Real step, int iteration) {
    constexpr double long_direction = 10;
    constexpr double runaway_direction = 1e6;
    const Real ratio = recession_.extent(steps_.direction().dx) / first_extent_;
    const Mask suspect =
        active & (ratio > (step > hindered_step ? splat(runaway_direction) : splat(long_direction)));
    if (!any(suspect) || !exchange_.takes_rays()) return Mask{};
    const Mask found = recession_.find(at_, first_extent_, suspect, steps_.direction());
    set(found, iterations_, splat(iteration));
    with_ray_ |= found;
    return found;
  }

  /// Returns the lanes that have come to a feasible point. Those whose ray fails between the points have no
  /// answer.
  Mask prove_unbounded(Mask lanes, int iteration) {
    if (any(lanes)) lanes &= certificate_.is_feasible(at_.x, at_.values, method_.tol);
    for_each_lane(lanes, [&](int lane) {
      Result result = *tasks_[lane].result;
      write_point(lane, iteration, result);
      *tasks_[lane].result = result;
      writer_.write_ray(lane, recession_.ray(), certificate_.violation, result);
      if (exchange_.prove_ray(lane, at_.z.data(), result)) *tasks_[lane].result = std::move(result);
    });
    return lanes;
  }

  void write_point(int lane, int iteration, Result& result) const {
    writer_.write_point(lane, iteration + static_cast<int>(iterations_[lane]), result);
  }

  void give_up(Mask lanes, int iteration) const {
    for_each_lane(lanes, [&](int lane) {
      write_point(lane, iteration, *tasks_[lane].result);
      if (iteration == method_.max_iterations) tasks_[lane].result->status = Status::iteration_limit;
    });
  }

  /// Stores the lanes that pass the certificate and the proof, and returns them.
  Mask certify(Mask lanes, Real accepted, int iteration) {
    lanes = certificate_.test(at_.x, at_.values, at_.z, lanes, accepted, method_.tol);
    const Real gap_of_multipliers = certificate_.gap;
    lanes = exchange_.prove(lanes, at_.x.data(), goal_, certificate_);
    for_each_lane(lanes, [&](int lane) {
      // An inactive row's multiplier has fallen with the gap, and an active row's slack has.
      const auto is_active = [&](int first) {
        const double z = certificate_.multipliers.z[first][lane];
        const double scale = units_.scale[first][lane];
        return first >= program_.linear
                   ? z * at_.s[first][lane] > 10 * gap_of_multipliers[lane] / cones_.degree()
                   : 1e3 * z > steps_.typical_ratio()[lane] * scale * scale * at_.s[first][lane];
      };
      write_point(lane, iteration, *tasks_[lane].result);
      writer_.write_solution(lane, certificate_, is_active, *tasks_[lane].result);
    });
    return lanes;
  }

  void report(Mask active, int iteration, const Gap& gap, Real step) const {
    Real violation{};
    for (int r = 0; r < program_.constrained; ++r) violation = max(abs(at_.values[r] - at_.s[r]), violation);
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
  TangentPoint tangent_;
  RecessionProof recession_;
  Iterate at_;
  IndexExchange exchange_;
  ResultWriter writer_;
  MehrotraStep steps_;
  std::span<const Task> tasks_;
  std::array<const double*, lane_count> parameters_{};
  Real first_gap_{};
  /// The gap that an instance has to reach.
  Real goal_{};
  Real tests_{};
  /// No step aims below this share of the goal.
  Real least_share_{};
  /// The size of x or of the slacks at the start, in their units.
  Real first_extent_{};
  /// The lanes that have a ray, and the iterations that it took.
  Mask with_ray_{};
  Real iterations_{};
};

}  // namespace siplog::SIPLOG_TARGET::cone
