#include "io/foreign_formats.hpp"

#include <fmt/format.h>

#include <array>

#include "support/text.hpp"

namespace siplog {
namespace {

using namespace std::string_view_literals;

struct ForeignFormat {
  std::string_view signature;
  /// What must also stand near the start, to tell zip archives apart.
  std::string_view content;
  const char* name;
  const char* way_out;
};

constexpr const char* from_spreadsheet = "save the sheet as CSV";
constexpr const char* from_r = "export the table from R with write.csv";
constexpr const char* unpack = "unpack it; if it is R's .rds or .RData, export the table with write.csv";

constexpr auto foreign_formats = std::to_array<ForeignFormat>({
    {"MATLAB ", "MAT-file", "a MATLAB .mat file",
     "export a CSV file with writetable, or a .npz with scipy.io.loadmat and numpy.savez"},
    {"\x93NUMPY", "", "a single NumPy array (.npy)",
     "save it under its parameter's name, as numpy.savez('data.npz', name=array), and give that as data"},
    {"PAR1", "\0"sv, "a Parquet file", "export it as CSV, as with pandas' read_parquet and to_csv"},
    {"ARROW1", "\0"sv, "an Arrow or Feather file",
     "export it as CSV, as with pandas' read_feather and to_csv"},
    {"\x89HDF", "", "an HDF5 or netCDF file", "export a CSV file, or a .npz with numpy.savez"},
    {"CDF", "\0"sv, "a netCDF file", "export a CSV file, or a .npz with numpy.savez"},
    {"\xD0\xCF\x11\xE0", "", "an Excel .xls workbook", from_spreadsheet},
    {"PK\x03\x04", ".npy", "a .npz archive", "give it as data (--data), not as a table"},
    {"PK\x03\x04", "opendocument", "an OpenDocument .ods workbook", from_spreadsheet},
    {"PK\x03\x04", ".xml", "an Excel .xlsx workbook", from_spreadsheet},
    {"PK\x03\x04", "", "a zip archive or a workbook", "unpack it, or save the sheet as CSV"},
    {"\x1F\x8B", "", "a gzip file", unpack},
    {"BZh", "1AY&SY", "a bzip2 file", unpack},
    {"\xFD"
     "7zXZ",
     "", "an xz file", unpack},
    {"\x28\xB5\x2F\xFD", "", "a zstd file", unpack},
    {"RDX", "\0"sv, "an R data file", from_r},
    {"X\n\0\0"sv, "", "an R .rds file", from_r},
    {"\x80\x04\x95", "", "a Python pickle", "export a CSV file with to_csv, or a .npz with numpy.savez"},
    {"\x80\x05\x95", "", "a Python pickle", "export a CSV file with to_csv, or a .npz with numpy.savez"},
    {"SQLite format", "\0"sv, "an SQLite database", "export the table as CSV, as with sqlite3 -header -csv"},
    {"<stata_dta>", "", "a Stata .dta file", "export it as CSV with 'export delimited'"},
    {"$FL", "\0"sv, "an SPSS .sav file", "save it as CSV"},
    {"\0\0\0\0\0\0\0\0\0\0\0\0\xC2\xEA"sv, "", "a SAS .sas7bdat file", "export it as CSV with PROC EXPORT"},
});

}  // namespace

void refuse_foreign_format(std::string_view start, const std::string& file) {
  start = start.substr(0, 4096);
  for (const ForeignFormat& format : foreign_formats) {
    if (start.starts_with(format.signature) && start.find(format.content) != std::string_view::npos)
      fail({file}, fmt::format("this is {}, which is not read here: {}", format.name, format.way_out));
  }
}

}  // namespace siplog
