// No instance harms another, whatever numbers it holds.
#include <random>

#include "cpu/backend.hpp"
#include "io/problem_file.hpp"
#include "problem/source.hpp"
#include "siplog/design.hpp"
#include "support/engines.hpp"
#include "support/known_points.hpp"

namespace siplog {
namespace {

constexpr std::array extremes{not_a_number, HUGE_VAL, -HUGE_VAL, 1e300, -1e300, 1e-300, 0.0};

TEST(Isolation, ASlotKeepsNothingOfItsLastInstance) {
  std::vector<Problem> problems{Problem::lsiplog(4), Problem::lsiplog(9), Problem::nsiplog(4),
                                Problem::nsiplog(14),
                                Problem::from_file(source_dir + "/examples/approximation.toml")};
  for (int structure = 0; structure < reference::structure_count; ++structure)
    problems.push_back(
        reference::around_known_point(static_cast<reference::Structure>(structure), 1).problem);
  for (std::size_t p = 0; p < problems.size(); ++p) {
    for (const Scaling scaling : {Scaling::nt, Scaling::hkm, Scaling::aho}) {
      Settings settings = on_cpu(p < 3 ? std::optional(1e-3) : std::nullopt);
      settings.scaling = scaling;
      const int count = p < 3 ? 12 : 1;
      const std::vector<Result> clean = solve_by_loop(problems[p], settings, count);
      EXPECT_EQ(clean.back().status, Status::solved) << p;
      for (const double leftovers : {not_a_number, 1e300, -3.0, 7.0}) {
        const std::vector<Result> found = solve_by_loop(
            problems[p], settings, count, [&](Method& method) { method.leftovers = leftovers; });
        for (int k = 0; k < count; ++k)
          EXPECT_TRUE(same_bits(found[k], clean[k]))
              << p << " " << name_of(scaling) << " after " << leftovers;
      }
    }
  }
}

/// A problem's parameters for some instances, with the instances first.
using Table = std::map<std::string, Array>;

/// Its own values, or draws, for each declared parameter.
Table tabulate(const std::vector<Parameter>& parameters, int count) {
  Table table;
  ThreadPool pool(1);
  for (const Parameter& parameter : parameters) {
    Array::Extents shape = parameter.value.given() ? parameter.value.shape() : parameter.size;
    Source source;
    parameter.value.given() ? source.add_array(parameter.name, shape, parameter.value)
                            : source.add_draw(parameter);
    std::vector<double> values(std::size_t{1} * count * source.width());
    source.fill(1, 0, count, values.data(), pool);
    shape.insert(shape.begin(), count);
    table[parameter.name] = Array(shape, values);
  }
  return table;
}

/// Every other instance gets an extreme number: in one entry, or in all.
Array with_extremes(const Array& good, std::mt19937& random) {
  std::vector<double> values = good.values();
  const std::size_t width = values.size() / good.shape()[0];
  for (std::size_t k = 0; k < extremes.size(); ++k) {
    double* own = &values[2 * k * width];
    if (random() % 3 == 0) std::fill_n(own, width, extremes[k]);
    own[random() % width] = extremes[k];
  }
  return {good.shape(), values};
}

using Solve = std::function<std::vector<Result>(const Table&)>;

/// Returns how many parameters it has spoilt.
int expect_isolation(const Table& good, const Solve& solve_table, std::mt19937& random) {
  int spoilt = 0;
  for (const auto& [name, values] : good) {
    SCOPED_TRACE(name);
    Table mixed = good;
    mixed[name] = with_extremes(values, random);
    const std::vector<Result> clean = solve_table(good);
    const std::vector<Result> found = solve_table(mixed);
    for (std::size_t k = 0; k < found.size(); ++k) {
      if (k % 2 == 1) {
        EXPECT_EQ(found[k].status, Status::solved) << k;
        EXPECT_TRUE(same_bits(found[k], clean[k])) << k;
      } else if (found[k].status == Status::solved) {
        EXPECT_TRUE(std::isfinite(found[k].objective + found[k].gap)) << extremes.at(k / 2);
      }
    }
    ++spoilt;
  }
  return spoilt;
}

Settings quietly() {
  Settings settings = on_cpu();
  settings.threads = 1;
  settings.on_warning = [](const std::string& /*message*/) {};
  return settings;
}

Solve solver_of(const Problem& problem) {
  return [problem](const Table& table) {
    Problem changed = problem;
    for (const auto& [name, values] : table) changed.set(name, values);
    return solve(changed, quietly()).instances;
  };
}

constexpr int instances = 2 * extremes.size();

int try_problem_file(const std::string& path, std::mt19937& random) {
  InputFiles files;
  FormulaProblem stated = parse_problem(files.text(path, 1), path, source_dir + "/examples", files).problem;
  // At its own order, the barrier method takes half a minute to find a ray.
  if (path.ends_with("graphical_lasso.toml")) {
    stated.variables[0].symmetric = 3;
    stated.parameters[0].value = Array({3, 3}, {2, 1, 0, 1, 2, 1, 0, 1, 2});
  }
  const Solve solve_table = solver_of(Problem(stated));
  Table good = tabulate(stated.parameters, instances);
  // A parameter that sets a size, or bounds a sum, cannot differ between instances.
  std::erase_if(good, [&](const auto& entry) {
    return error_of([&] {
             solve(Problem(stated).set(entry.first, entry.second), quietly(), {.count = 1});
           }) != "no error";
  });
  return expect_isolation(good, solve_table, random);
}

int try_design_file(const std::string& path, std::mt19937& random) {
  const DesignProblem stated = DesignProblem::from_file(path);
  const auto solve_table = [&](const Table& table) {
    DesignProblem changed = stated;
    changed.data = table;
    std::vector<Result> results;
    for (const DesignResult& result : design(changed, quietly(), {.robust_draws = 4}).draws)
      results.push_back(result.solution);
    return results;
  };
  return expect_isolation(tabulate(stated.parameters, instances), solve_table, random);
}

TEST(Isolation, ExtremeNumbersInEachParameterOfEachExample) {
  std::set<std::filesystem::path> paths;
  for (const auto& entry : std::filesystem::directory_iterator(source_dir + "/examples")) paths.insert(entry);
  std::mt19937 random(18);
  int spoilt = 0;
  for (const std::filesystem::path& path : paths) {
    if (path.extension() != ".toml") continue;
    SCOPED_TRACE(path.stem());
    const bool is_design = InputFiles().text(path, 1).find("[design]") != std::string::npos;
    spoilt += is_design ? try_design_file(path, random) : try_problem_file(path, random);
  }
  EXPECT_GE(spoilt, 25);
}

TEST(Isolation, ExtremeNumbersInEachEngine) {
  std::mt19937 random(18);
  for (const std::string problem :
       {"variables = ['u']\nminimize = 'a*u'\n"
        "constraint = { require = '[[k*u, t], [t, u]] >> 0', for_all = { t = [0, 'b'] } }",
        "variables = ['u']\nminimize = 'a*u'\n"
        "constraint = { require = '[[exp(k*t)*u, b], [b, u]] >> 0', for_all = { t = [0, 1] } }",
        "variables.x.size = 3\nminimize = 'a*sum(x*log(x)) + exp(k*x[1])'\nconstraint.require = 'sum(x) == "
        "b'",
        "variables.x.size = 3\nminimize = 'norm(x - a) + k*sum_squares(x)'\nconstraint.require = 'x[1] >= b'",
        "variables = ['u', 'v']\nminimize = 'u + a*v^2'\n"
        "constraint = { require = 'sin(k*s + t) - v*s <= u', for_all = { s = [0, 'b'], t = [0, 1] } }",
        "variables.X.symmetric = 2\nminimize = 'a*X[1,2]'\nmatrix.variable = 'X'\nconstraint = [{ require = "
        "'trace(X) == b' }, { require = 'X[1,1] - k*t^2*X[2,2] >= 0', for_all = { t = [0, 1] } }]"}) {
    SCOPED_TRACE(problem);
    const auto one_to_two = [](const char* name) {
      return Parameter{.name = name, .distribution = Distribution::uniform, .first = 1, .second = 2};
    };
    expect_isolation(tabulate({one_to_two("a"), one_to_two("b"), one_to_two("k")}, instances),
                     solver_of(Problem::from_toml(problem)), random);
  }
}

// X[1,2] can fall without limit, but its unit underflows.
TEST(Isolation, AVariableThatLosesItsUnitIsNotTakenAsFixed) {
  const Result result = solve_toml(
      "variables.X.symmetric = 3\nminimize = 'trace(X) + 1e300*X[1,2] - logdet(X) + 0.1*norm1(X)'");
  EXPECT_TRUE(result.status == Status::numerical_error || result.status == Status::unbounded)
      << name_of(result.status);
}

TEST(Isolation, AMatrixThatOverflowsFailsOnlyItsOwnInstance) {
  const Result result = solve_toml(
      "variables = ['u']\nminimize = 'u'\n"
      "constraint = { require = '[[exp(400*t)*u, 1], [1, u]] >> 0', for_all = { t = [0, 1] } }");
  EXPECT_TRUE(result.status == Status::numerical_error || has_value(result, 1)) << name_of(result.status);
}

}  // namespace
}  // namespace siplog
