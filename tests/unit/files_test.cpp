// Files as people save them, and what is said about bad ones.
#include "io/csv.hpp"
#include "io/sdpa.hpp"
#include "io/text_file.hpp"
#include "support/helpers.hpp"

namespace siplog {
namespace {

using namespace std::string_literals;

std::string as_utf16(const std::string& ascii, bool big_endian) {
  std::string wide = big_endian ? "\xFE\xFF" : "\xFF\xFE";
  for (const char letter : ascii) wide += big_endian ? std::string{'\0', letter} : std::string{letter, '\0'};
  return wide;
}

std::vector<CsvColumn> table_of(const std::string& bytes) {
  return parse_csv(decode_text(bytes, "t.csv"), "t.csv").columns;
}

TEST(Csv, EveryOrdinaryFormReadsAlike) {
  const std::string plain = "a,b\n1.5,-2\n1234.5,1e-3\n";
  for (const std::string& bytes :
       {plain, "\xEF\xBB\xBF" + plain, as_utf16(plain, false), as_utf16(plain, true),
        as_utf16(plain, false).substr(2), "a,b\r\n1.5,-2\r\n1234.5,1e-3"s, "a,b\r1.5,-2\r1234.5,1e-3\r"s,
        "a;b\n1,5;-2\n1234,5;1E-03\n"s, "a;b\n1,5;-2\n1.234,5;0,001\n"s, "a\tb\n1,5\t-2\n1234,5\t0,001\n"s,
        "\"a\",\"b\"\n\"1.5\",\"-2\"\n\"1,234.5\",\"0.001\"\n"s,
        "\n a , b ,\n\n1.5, -2,\n\n+1234.5,.001,\n,,\n"s, "Mesures d'\xE9t\xE9, 2024\n\n" + plain,
        "a;\u00A0b\n1,5;-2\n1\u00A0234,5;0,001\n"s, "sep=;\na;b\n1.5;-2\n1234.5;0.001\n"s,
        "```\n" + plain + "```\n", "# a comment\n" + plain, ",a,b\n0,1.5,\u22122\n1,1234.5,1e-3\n"s,
        "a b\n1.5 -2\n1234.5  1e-3\n"s}) {
    const std::vector<CsvColumn> columns = table_of(bytes);
    ASSERT_EQ(columns.size(), 2) << bytes;
    EXPECT_EQ(columns[0].name + columns[1].name + columns[0].fault + columns[1].fault, "ab") << bytes;
    EXPECT_EQ(columns[0].values, (std::vector{1.5, 1234.5})) << bytes;
    EXPECT_EQ(columns[1].values, (std::vector{-2.0, 1e-3})) << bytes;
  }
  EXPECT_EQ(table_of("k\n0,5\n0,25\n")[0].values, (std::vector{0.5, 0.25}));
}

TEST(Csv, FaultsHaveTheirPlaces) {
  EXPECT_EQ(table_of("a,b\n1,2\n3,x\n")[1].fault, "t.csv:3:3: column 'b': 'x' is not a number");
  EXPECT_EQ(table_of("a,b\n-,-\n1,2\n")[0].fault, "t.csv:2:1: column 'a': '-' is not a number");
  EXPECT_TRUE(contains(table_of("a;b\n1.234;2\n")[0].fault, "it may be 1234 or 1.234"));
  EXPECT_TRUE(contains(table_of("a,b\n\"1,234\",2\n")[0].fault, "ambiguous"));
  EXPECT_TRUE(contains(table_of("a;b\n1,5;1.234\n")[1].fault, "ambiguous"));
  for (const auto& [bytes, message] : {std::pair("a,b\n1,2,3\n", "t.csv:2:5: the row has 3 cells"),
                                       {"", "empty"},
                                       {"1,2\n3,4\n", "needs a header"},
                                       {"a,b\n", "no rows"},
                                       {"k\n0,5\n1,25\n", "t.csv:2:1: '0,5' can be read in two ways"},
                                       {"k\n1 100\n2 250\n", "two ways"},
                                       {"a b\n1 2\n3\n", "write NA where a value is missing"},
                                       {"a,a\n1,2\n", "appears twice"},
                                       {"a,b\n1,\"2\n", "never closed"}}) {
    EXPECT_TRUE(contains(error_of([text = bytes] { table_of(text); }), message));
  }
}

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
           {head + "minimize = 'abs(b)'", "must be smooth"},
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

TEST(Sdpa, ReadsCommentsPunctuationAndDiagonalBlocks) {
  // minimise x1 + 4 x2 with [x1 1; 1 x2] semidefinite, x1 >= 3 and x2 >= 0
  const std::string text =
      "\"a title\n* a remark\n2 = mDIM\n2 = nBLOCK\n(2, -2) = sizes\n{1.0, +4D0}\n0 1 2 1 -1\n1 1 1 1 1\n2 1 "
      "2 2 1\n0 2 1 1 3\n1 2 1 1 1\n2 2 2 2 1\n";
  const Folder folder;
  const Result result = solve_one(Problem::from_file(folder.write("p.dat-s", text)));
  EXPECT_EQ(result.status, Status::solved);
  EXPECT_NEAR(result.objective, 3 + 4.0 / 3, 5e-6);
  for (const auto& [line, message] : {std::pair("3 1 1 1 1\n", "p:13:1: the matrix's number"),
                                      {"1 2 1 2 1\n", "off the diagonal"},
                                      {"1 1 1 1 2\n", "given before"},
                                      {"1 1 1\n", "the file ends"}}) {
    EXPECT_TRUE(contains(error_of([&, last = line] { parse_sdpa(text + last, "p"); }), message));
  }
}

}  // namespace
}  // namespace siplog
