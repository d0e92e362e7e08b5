#include "io/sdpa.hpp"
#include "support/helpers.hpp"

namespace siplog {
namespace {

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
