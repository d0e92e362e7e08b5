#include "solver/roster.hpp"

#include <algorithm>

#include "solver/seat.hpp"

namespace siplog {
namespace {

Range span_of(int first, int end) { return {first, end - first}; }
int end_of(Range range) { return range.first + range.count; }

}  // namespace

Roster::Roster(const Model& model, const Method& method, const Plan& plan, Port& port)
    : plan_(plan), port_(port) {
  seats_.reserve(port.slots());
  for (int slot = 0; slot < port.slots(); ++slot) seats_.emplace_back(model, method, plan, port.host(slot));
  for (int worker = 0; worker < port.workers(); ++worker) benches_.emplace_back(model, plan);
}

Roster::~Roster() = default;

template <class Visit>
void Roster::for_each(const std::vector<int>& slots, Visit visit) {
  port_.for_each(slots, [this, &visit](int slot, int worker) { visit(seats_[slot], benches_[worker]); });
}

template <class Measure>
int Roster::most(const std::vector<int>& slots, Measure measure) {
  int largest = 0;
  for (const int slot : slots) largest = std::max(largest, measure(slot));
  return largest;
}

bool Roster::refill(Job& job) {
  if (job.stop != nullptr && job.stop->load(std::memory_order_relaxed)) return false;
  picked_.clear();
  for (int slot = 0; slot < port_.slots(); ++slot) {
    if (!seats_[slot].occupied()) picked_.push_back(slot);
  }
  if (job.taken.load(std::memory_order_relaxed) < job.tasks.size()) {
    for_each(picked_, [&](Seat& seat, Workbench& bench) { seat.load(job, bench); });
  }
  std::erase_if(picked_, [&](int slot) { return !seats_[slot].occupied(); });
  port_.write(picked_, span_of(plan_.tables.record.first, plan_.support.count + 1));
  port_.write(picked_, plan_.pins.first(0));

  // Slots that were just vacated have to be told, too.
  std::erase_if(active_, [&](int slot) { return std::binary_search(picked_.begin(), picked_.end(), slot); });
  active_.insert(active_.end(), picked_.begin(), picked_.end());
  for (const int slot : active_) seats_[slot].write_control();
  port_.write(active_, plan_.control.all);
  std::erase_if(active_, [&](int slot) { return !seats_[slot].occupied(); });
  return !active_.empty();
}

void Roster::begin_exchange() {
  port_.read(active_, span_of(plan_.d, plan_.exchange_on_host ? plan_.exchanging : plan_.factor));
  for_each(active_, [](Seat& seat, Workbench& bench) { seat.begin_exchange(bench); });
  if (plan_.exchange_on_host) {
    port_.write(active_, {plan_.u, plan_.dimension});
  } else {
    open_ = told_ = active_;
    announced_ = false;
  }
}

int Roster::request_columns() {
  const int count = most(told_, [&](int slot) { return seats_[slot].request_columns(); });
  if (count > 0 || !announced_)
    port_.write(told_, span_of(plan_.exchanging, end_of(plan_.requests.first(count))));
  announced_ = true;
  told_ = open_;
  return count;
}

void Roster::take_columns(int count) {
  port_.read(open_, span_of(plan_.columns, plan_.column(count)));
  for_each(open_, [](Seat& seat, Workbench& /*bench*/) { seat.take_columns(); });
}

void Roster::solve_qps() {
  for_each(open_, [](Seat& seat, Workbench& /*bench*/) { seat.solve_qp(); });
  port_.write(open_, {plan_.u, plan_.dimension});
}

void Roster::take_peaks() {
  port_.read(open_, plan_.peaks.first(plan_.peaks.capacity));
  for (const int slot : open_) seats_[slot].take_peaks();
  std::erase_if(open_, [&](int slot) { return !seats_[slot].exchanging(); });
}

void Roster::end_exchange() {
  for_each(active_, [](Seat& seat, Workbench& /*bench*/) { seat.end_exchange(); });
  const int points = most(active_, [&](int slot) { return seats_[slot].support_size(); });
  port_.write(active_, span_of(plan_.z, end_of(plan_.support.first(points))));
}

void Roster::retire(Job& job) {
  port_.read(active_, plan_.report.all);
  picked_.clear();
  for (const int slot : active_) {
    if (seats_[slot].review()) picked_.push_back(slot);
  }
  port_.read(picked_, span_of(plan_.tables.record.x, plan_.tables.record.Qx));
  port_.read(picked_, {plan_.row_peak, plan_.tables.row_count});
  for_each(picked_, [&](Seat& seat, Workbench& bench) { seat.conclude(job, bench); });
  std::erase_if(picked_, [&](int slot) { return !seats_[slot].occupied(); });
  port_.write(picked_, plan_.pins.first(most(picked_, [&](int slot) { return seats_[slot].pin_count(); })));
}

}  // namespace siplog
