#include "io/text_file.hpp"

#include <fmt/format.h>
#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <optional>
#include <system_error>

#include "support/text.hpp"

namespace siplog {
namespace {

using namespace std::string_view_literals;

std::optional<std::string> convert(std::string_view bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string text(3 * bytes.size() + 4, '\0');
  char* in = const_cast<char*>(bytes.data());
  char* out = text.data();
  std::size_t in_left = bytes.size();
  std::size_t out_left = text.size();
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  text.resize(text.size() - out_left);
  return in_left == 0 ? std::optional(std::move(text)) : std::nullopt;
}

/// The encoding that a mark declares, or that the zero bytes of UTF-16 betray; otherwise null.
const char* wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xFF\xFE") || (bytes.size() > 3 && bytes[1] == 0 && bytes[3] == 0))
    return "UTF-16LE";
  if (bytes.starts_with("\xFE\xFF") || (bytes.size() > 3 && bytes[0] == 0 && bytes[2] == 0))
    return "UTF-16BE";
  return nullptr;
}

}  // namespace

void fail_with_errno(const std::string& path, const char* action) {
  fail({path}, fmt::format("cannot {}: {}", action, std::generic_category().message(errno)));
}

std::string decode_text(std::string_view bytes, const std::string& name) {
  if (bytes.starts_with("PK\x03\x04")) fail({name}, "this is a zip archive or a workbook, not a text file");
  std::optional<std::string> text;
  if (const char* encoding = wide_encoding(bytes)) {
    text = convert(bytes, encoding);
  } else if (std::all_of(bytes.begin(), bytes.end(),
                         [](char byte) { return static_cast<unsigned char>(byte) < 0x80; })) {
    text = bytes;
  } else {
    text = convert(bytes, "UTF-8");
    if (!text) text = convert(bytes, "CP1252");
    if (!text) text = convert(bytes, "LATIN1");
  }
  if (!text || text->find('\0') != std::string::npos)
    fail({name}, "this is not a text file, or it is cut short");

  std::string_view rest = *text;
  while (rest.starts_with("\uFEFF")) rest.remove_prefix(3);
  if (rest.ends_with('\x1A')) rest.remove_suffix(1);
  std::string lines;
  lines.reserve(rest.size());
  for (std::size_t i = 0; i < rest.size(); ++i) {
    if (rest[i] == '\xC2' && rest.substr(i).starts_with("\u00A0")) {
      lines += ' ';
      ++i;
      continue;
    }
    if (rest[i] != '\r' || i + 1 == rest.size() || rest[i + 1] != '\n')
      lines += rest[i] == '\r' ? '\n' : rest[i];
  }
  return lines;
}

std::string read_text_file(const std::string& path, std::size_t most_mebibytes) {
  const std::size_t limit = most_mebibytes << 20U;
  const auto too_large = [&] {
    fail({path}, fmt::format("the file is larger than the limit of {} MiB", most_mebibytes));
  };
  std::error_code unknown;
  if (const auto size = std::filesystem::file_size(path, unknown); !unknown && size > limit) too_large();
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "rb"), &std::fclose);
  if (!file) fail_with_errno(path, "read it");
  std::string bytes;
  std::array<char, 65536> block{};
  while (const std::size_t count = std::fread(block.data(), 1, block.size(), file.get())) {
    bytes.append(block.data(), count);
    if (bytes.size() > limit) too_large();
  }
  if (std::ferror(file.get()) != 0) fail_with_errno(path, "read it");
  return decode_text(bytes, path);
}

}  // namespace siplog
