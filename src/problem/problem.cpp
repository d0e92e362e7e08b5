#include "siplog/problem.hpp"

#include <fmt/format.h>

#include "problem/families.hpp"
#include "problem/from_arrays.hpp"
#include "problem/from_formulas.hpp"
#include "siplog/error.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

Problem made_by(decltype(Problem::Content::prepare) prepare) {
  return Problem(std::make_shared<const Problem::Content>(Problem::Content{std::move(prepare)}));
}

Problem family_of_order(const std::string& name, int m) {
  return made_by([name, m](const Problem::Content& content, const Settings& settings) {
    const Bindings& data = content.bindings;
    if (m == 0 && data.empty())
      throw Error(fmt::format("{} needs its arrays, or an order m to draw them at", name));
    return name == "lsiplog" ? prepare_lsiplog(m, data, settings) : prepare_nsiplog(m, data, settings);
  });
}

}  // namespace

Problem::Problem(FormulaProblem formulas)
    : Problem(made_by([formulas = std::make_shared<const FormulaProblem>(std::move(formulas))](
                          const Content& content, const Settings& settings) {
        return prepare_formulas(*formulas, content.bindings, content.changing, settings);
      })) {}

Problem::Problem(ArrayProblem arrays)
    : Problem(made_by([arrays = std::move(arrays)](const Content& content, const Settings& /*settings*/) {
        const Bindings& data = content.bindings;
        if (!data.empty())
          throw Error(fmt::format("a problem of arrays has no parameter {}", in_quotes(data.begin()->first)));
        return prepare_arrays(arrays);
      })) {}

Problem Problem::lsiplog(int m) {
  check_family_order(m);
  return family_of_order("lsiplog", m);
}

Problem Problem::nsiplog(int m) {
  check_family_order(m);
  return family_of_order("nsiplog", m);
}

Problem Problem::family(const std::string& name) {
  const std::vector<std::string> names{"lsiplog", "nsiplog"};
  const int found = find_name(name, names);
  if (found < 0) throw Error(fmt::format("unknown family {}: choose from lsiplog, nsiplog", in_quotes(name)));
  return family_of_order(names[found], 0);
}

Problem& Problem::set(const std::string& name, Array values) {
  if (!values.given()) throw Error(fmt::format("{} was given no values", in_quotes(name)));
  auto changed = std::make_shared<Content>(*content_);
  bind_values(name, std::move(values), changed->bindings, changed->warnings);
  content_ = std::move(changed);
  return *this;
}

Problem& Problem::warm_start(Array x) {
  auto changed = std::make_shared<Content>(*content_);
  changed->start = std::move(x);
  content_ = std::move(changed);
  return *this;
}

}  // namespace siplog
