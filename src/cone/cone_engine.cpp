#include "cone/cone_engine.hpp"

#include <deque>
#include <numeric>

#include "cone/answer_reader.hpp"
#include "siplog/error.hpp"

namespace siplog {
namespace {

class ConeEngine final : public Engine {
 public:
  ConeEngine(std::unique_ptr<ConeDevice> device, const ConeProgram& program, const Method& method)
      : device_(std::move(device)),
        memory_(device_->memory()),
        program_(program),
        packet_(program),
        on_iteration_(method.on_iteration),
        verdicts_(memory_.slots()),
        refutations_(memory_.slots()) {
    for (int worker = 0; worker < memory_.workers(); ++worker)
      readers_.emplace_back(program, packet_, method.tol);
  }

  void run(Job& job) override {
    const std::size_t slots = memory_.slots();
    for (std::size_t first = 0; (first = job.taken.fetch_add(slots)) < job.tasks.size() && !*job.stop;) {
      tasks_ = job.tasks.subspan(first, std::min(slots, job.tasks.size() - first));
      load();
      solve(job, ConeVerdict::go_on);
      solve(job, ConeVerdict::has_ray);
      job.finished += std::ssize(tasks_);
    }
  }

  void add_profile(Summary& /*summary*/) override {}

 private:
  using Work = SlotMemory::Work;

  /// The idle lanes of a tile repeat the last instance, since stale numbers could slow it down.
  void load() {
    open_.resize(memory_.is_one_tile() ? memory_.slots() : tasks_.size());
    std::iota(open_.begin(), open_.end(), 0);
    memory_.write(open_, {packet_.parameters, packet_.verdict + 1},
                  program_.indexed ? Work::heavy : Work::light,
                  [this](int slot, Strided own, int /*worker*/) {
                    const bool used = slot < std::ssize(tasks_);
                    const Task& task = used ? tasks_[slot] : tasks_.back();
                    for (int k = 0; k < program_.parameters; ++k)
                      own[packet_.parameters + k] = task.parameters[k];
                    const bool wanted =
                        used && (!program_.indexed || program_.indexed->is_proved_convex(task.parameters));
                    verdicts_[slot] = wanted ? ConeVerdict::go_on : ConeVerdict::refused;
                    own[packet_.verdict] = static_cast<double>(verdicts_[slot]);
                    if (used) begin_result(task, Algorithm::cone);
                  });
  }

  /// Iterates the instances with this verdict until all have another.
  void solve(const Job& job, ConeVerdict waiting) {
    const bool along_ray = waiting == ConeVerdict::has_ray;
    open_.clear();
    for (int slot = 0; slot < std::ssize(tasks_); ++slot) {
      if (verdicts_[slot] == waiting) open_.push_back(slot);
    }
    for (int iteration = 0; !open_.empty() && !*job.stop; ++iteration) {
      memory_.focus(open_);

      device_->iterate(iteration, along_ray);
      take_verdicts(iteration);
      conclude(along_ray);
      std::erase_if(open_, [this](int slot) { return verdicts_[slot] != ConeVerdict::go_on; });
    }
  }

  void take_verdicts(int iteration) {
    const ConePacket& at = packet_;
    memory_.read(open_, {at.verdict, on_iteration_ ? at.iterations : at.verdict + 1}, Work::light,
                 [&](int slot, Strided own, int /*worker*/) {
                   verdicts_[slot] = static_cast<ConeVerdict>(static_cast<int>(own[at.verdict]));
                   if (!on_iteration_ || own[at.reported] == 0) return;
                   on_iteration_({.instance = tasks_[slot].number,
                                  .number = iteration,
                                  .f = own[at.f],
                                  .residual = own[at.residual],
                                  .violation = own[at.miss],
                                  .barrier = own[at.barrier],
                                  .step = own[at.step]});
                 });
  }

  /// Stores the results of the instances that have an answer. Those whose proof fails go on.
  void conclude(bool along_ray) {
    ended_.clear();
    std::copy_if(open_.begin(), open_.end(), std::back_inserter(ended_), [this](int slot) {
      const ConeVerdict verdict = verdicts_[slot];
      return verdict != ConeVerdict::go_on && verdict != ConeVerdict::has_ray &&
             verdict != ConeVerdict::refused;
    });
    if (ended_.empty()) return;
    memory_.read(ended_, {packet_.iterations, along_ray ? packet_.resumed : packet_.ray},
                 program_.indexed ? Work::heavy : Work::light, [this](int slot, Strided own, int worker) {
                   if (!readers_[worker].conclude(tasks_[slot], verdicts_[slot], own, refutations_[slot]))
                     verdicts_[slot] = ConeVerdict::go_on;
                 });
    std::erase_if(ended_, [this](int slot) { return verdicts_[slot] != ConeVerdict::go_on; });
    memory_.write(ended_, {packet_.resumed, packet_.end}, Work::light,
                  [this](int slot, Strided own, int /*worker*/) {
                    for (int k = packet_.resumed; k < packet_.end; ++k)
                      own[k] = refutations_[slot][k - packet_.resumed];
                  });
  }

  std::unique_ptr<ConeDevice> device_;
  SlotMemory& memory_;
  const ConeProgram& program_;
  ConePacket packet_;
  std::function<void(const Iteration&)> on_iteration_;
  /// One for each worker.
  std::deque<AnswerReader> readers_;
  /// These three go by slot.
  std::span<const Task> tasks_;
  std::vector<ConeVerdict> verdicts_;
  std::vector<std::vector<double>> refutations_;
  std::vector<int> open_;
  std::vector<int> ended_;
};

}  // namespace

int checked_slot_size(std::ptrdiff_t numbers) {
  if (numbers > std::numeric_limits<int>::max())
    throw Error("an instance of the cone method would take more than 16 GiB");
  return static_cast<int>(numbers);
}

std::unique_ptr<Engine> cone_engine_on(std::unique_ptr<ConeDevice> device, const ConeProgram& program,
                                       const Method& method) {
  return std::make_unique<ConeEngine>(std::move(device), program, method);
}

}  // namespace siplog
