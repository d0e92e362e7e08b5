#pragma once

#include <optional>
#include <string>
#include <vector>

#include "siplog/design.hpp"

namespace siplog {

struct BenchOptions {
  /// Each list is swept; an empty one takes the defaults.
  std::vector<std::string> families;
  std::vector<int> orders;
  std::vector<double> mus;
  std::vector<std::string> scalings;
  std::vector<std::string> steps;
  std::vector<std::int64_t> counts;
  std::vector<int> threads;
  std::vector<std::string> devices;
  std::vector<std::string> isas;
  bool paper = false;
  bool suite = false;
  /// Without a count, each case runs for about this long.
  double seconds = 0.6;
};

/// The command line, parsed.
struct Options {
  std::string command;
  /// The whole line, quoted for a shell.
  std::string line;
  std::string source;
  std::optional<int> m;
  std::string data;
  std::string parameters;
  std::string start;
  std::string out;
  std::string report;
  std::string run_sheet;
  bool explain = false;
  bool resume = false;
  bool json = false;
  bool verbose = false;
  Settings settings;
  StudySettings study;
  BenchOptions bench;
};

/// Throws Error on bad usage. Returns nothing if it printed the help or the version.
std::optional<Options> parse_options(int count, const char* const* arguments);

}  // namespace siplog
