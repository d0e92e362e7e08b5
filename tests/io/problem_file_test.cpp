#include "support/helpers.hpp"

namespace siplog {
namespace {

TEST(ProblemFiles, ErrorsGiveThePlaceAndALikelyName) {
  const Folder folder;
  const std::string head = "variables = ['alpha', 'b']\n";
  for (const auto& [text, message] : std::vector<std::pair<std::string, std::string>>{
           {head + "minimize = 'b + alpah'", "p.toml:2:17: unknown name 'alpah'; did you mean 'alpha'?"},
           {head + "minimize = '''\nb +\n  sine(b)'''",
            "p.toml:4:3: unknown function 'sine'; did you mean 'sin'?"},
           {head + "minimze = 'b'",
            "p.toml:2:1: unknown key 'minimze' in the problem; did you mean 'minimize'?"},
           {head + "minimize = '2 b'", "p.toml:2:15: unexpected 'b'; is a '*' missing"},
           {head + "minimize = '(b'", "expected ')'"},
           {head + "minimize = b", "p.toml:2:12"},
           {head + "parameters.\u03b2 = 1", "p.toml:2:12: Error while parsing"},
           {head + "minimize = '-abs(b)'", "not convex"},
           {head + "minimize = 'b[1]'", "takes 0 subscripts"},
           {head + "minimize = 'sum(j, 1, 1e9, b)'", "at most 3000000"},
           {head + "minimize = 'sum(i, 1, 2000, sum(j, 1, 2000, 0))'", "at most 3000000"},
           {head + "minimize = '" + std::string(5000, '(') + "'", "nested at most 100 deep"},
           {head + "constraint.require = 'b < 1'", "write '<='"},
           {head + "constraint.require = 'b^2 == 1'", "must be affine"},
           {head + "constraint.require = 'abs(b) >= 1'", "not convex"},
           {head + "constraint = { require = 'b <= t', for_all = { t = [1, 0] } }", "lower end first"},
           {head + "matrix.entries = [['1', 'b'], ['alpha', '1']]", "not symmetric"},
           {head + "matrix.entries = [['b*alpha']]", "must be affine"},
           {head + "parameters.b = 1", "used twice"},
           {head + "parameters.k.normal = [0, -1]", "standard deviation is negative"},
           {"variables.x.size = 3\nminimize = 'x[4]'", "subscript 4 of 'x' is outside 1 to 3"},
           {"variables.x.size = 100000000", "limit of 2080 variables"},
           {"", "needs 'variables'"}}) {
    const std::string path = folder.write("p.toml", text);
    EXPECT_TRUE(contains(error_of([&] { solve(Problem::from_file(path), on_cpu()); }), message));
  }
}

TEST(ProblemFiles, TakeTablesInAnyLetterCaseAndRefuseMisspeltOnes) {
  const Folder folder;
  const std::string path =
      folder.write("p.toml", as_utf16("Variables = ['x']\r\nMinimise = '(x - rate - "
                                      "w[2])^2'\r\n[PARAMETERS]\r\nrate = 0\r\nw = [0, 0]\r\n",
                                      false));
  Settings settings = on_cpu();
  std::string warnings;
  settings.on_warning = [&](const std::string& message) { warnings += message; };
  const Results results = solve(Problem::from_file(path).set_parameters(
                                    folder.write("a.csv", "site;RATE;w[2]\nnorth;1,5;1\nsouth;NaN;1\n")),
                                settings);
  EXPECT_NEAR(results.instances.at(0).x[0], 2.5, 1e-6);
  EXPECT_EQ(results.instances.at(1).status, Status::invalid_data);
  EXPECT_TRUE(contains(warnings, "'site' is not a parameter"));
  const std::string misspelt = folder.write("b.csv", "w[1],raet\n1,2\n");
  EXPECT_TRUE(contains(error_of([&] { solve(Problem::from_file(path).set_parameters(misspelt), settings); }),
                       "b.csv:1:6: 'raet' is not a parameter; did you mean 'rate'?"));
}

// Without the request, this problem would go on to fill the graph, and end in an Error.
TEST(ProblemFiles, CompilingStopsWhenAsked) {
  Settings settings = on_cpu();
  settings.interrupted = [] { return true; };
  const Problem dense =
      Problem::from_toml("minimize = 'log(sum(j, 1, 2080, exp(x[j])))'\nvariables.x.size = 2080");
  EXPECT_THROW(solve(dense, settings), Interrupted);
}

}  // namespace
}  // namespace siplog
