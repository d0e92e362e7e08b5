#include "run/preparation.hpp"

#include "cpu/backend.hpp"

namespace siplog {

Prepared prepare(const Problem& problem, const Settings& settings) {
  Prepared prepared = problem.content().prepare(problem.content(), settings);
  if (prepared.drawn_lsiplog_order == 0) return prepared;
  prepared.source.set_generator(
      [draw = cpu_backend(settings.isa).draw_lsiplog, m = prepared.drawn_lsiplog_order,
       mu = settings.mu.value_or(1)](std::uint64_t seed, std::int64_t first, std::int64_t count, double* out,
                                     std::int64_t stride) {
        draw({{m, mu, seed}, first, count, out, stride});
      });
  return prepared;
}

}  // namespace siplog
