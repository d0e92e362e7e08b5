#include "io/csv.hpp"
#include "io/text_file.hpp"
#include "support/helpers.hpp"

namespace siplog {
namespace {

using namespace std::string_literals;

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

}  // namespace
}  // namespace siplog
