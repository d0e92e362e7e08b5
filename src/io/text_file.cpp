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

#include "io/foreign_formats.hpp"
#include "support/interruption.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t block_size = 65536;

std::optional<std::string> convert(std::string_view bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  const std::unique_ptr<void, int (*)(iconv_t)> closer(converter, &iconv_close);
  std::string text;
  text.reserve(bytes.size());
  std::array<char, block_size> block{};
  char* in = const_cast<char*>(bytes.data());
  for (std::size_t in_left = bytes.size(); in_left > 0;) {
    checkpoint();
    char* out = block.data();
    std::size_t out_left = block.size();
    if (iconv(converter, &in, &in_left, &out, &out_left) == SIZE_MAX && errno != E2BIG) return std::nullopt;
    text.append(block.data(), out);
  }
  return text;
}

bool is_ascii(std::string_view bytes) {
  unsigned char all = 0;
  for (const char byte : bytes) all |= static_cast<unsigned char>(byte);
  return all < 0x80;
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

std::string decode_text(std::string bytes, const std::string& name) {
  refuse_foreign_format(bytes, name);
  std::optional<std::string> text;
  if (const char* encoding = wide_encoding(bytes)) {
    text = convert(bytes, encoding);
  } else if (is_ascii(bytes)) {
    if (bytes.find('\r') == std::string::npos && bytes.find('\0') == std::string::npos &&
        !bytes.ends_with('\x1A'))
      return bytes;
    text = std::move(bytes);
  } else {
    text = convert(bytes, "UTF-8");
    if (!text) text = convert(bytes, "CP1252");
    if (!text) text = convert(bytes, "LATIN1");
  }
  if (!text || text->find('\0') != std::string::npos)
    fail({name}, "this is not a text file, or it is cut short");

  // In place, since the text only gets shorter.
  std::string_view rest = *text;
  while (rest.starts_with("\uFEFF")) rest.remove_prefix(3);
  if (rest.ends_with('\x1A')) rest.remove_suffix(1);
  char* out = text->data();
  for (std::size_t i = 0; i < rest.size(); ++i) {
    if (i % block_size == 0) checkpoint();
    if (static_cast<unsigned char>(rest[i]) < 0x80 && rest[i] != '\r') {
      *out++ = rest[i];
    } else if (const std::string_view ahead = rest.substr(i);
               ahead.starts_with("\u00A0") || ahead.starts_with("\u202F")) {
      i += rest[i] == '\xC2' ? 1 : 2;
      *out++ = ' ';
    } else if (ahead.starts_with("\uFEFF")) {
      i += 2;
    } else if (!ahead.starts_with("\r\n") && !ahead.starts_with("\r\r\n")) {
      *out++ = rest[i] == '\r' ? '\n' : rest[i];
    }
  }
  text->resize(out - text->data());
  return std::move(*text);
}

std::string read_file(const std::string& path, std::size_t most_mebibytes, bool is_text) {
  const std::size_t limit = most_mebibytes << 20U;
  const auto too_large = [&] {
    fail({path}, fmt::format("the file is larger than the limit of {} MiB", most_mebibytes));
  };
  std::error_code unknown;
  const auto size = std::filesystem::file_size(path, unknown);
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "rb"), &std::fclose);
  if (!file) fail_with_errno(path, "read it");
  std::string bytes;
  std::array<char, block_size> block{};
  while (const std::size_t count = std::fread(block.data(), 1, block.size(), file.get())) {
    checkpoint();
    if (bytes.empty() && is_text) refuse_foreign_format({block.data(), count}, path);
    if (std::max(bytes.size() + count, unknown ? 0 : size) > limit) too_large();
    if (!unknown) bytes.reserve(size);
    bytes.append(block.data(), count);
  }
  if (std::ferror(file.get()) != 0) fail_with_errno(path, "read it");
  return bytes;
}

}  // namespace siplog
