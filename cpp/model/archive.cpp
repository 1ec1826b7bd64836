#include "model/archive.h"

#include <algorithm>
#include <array>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <optional>
#include <string_view>
#include <vector>

#include "message.h"

namespace gmds {
namespace {

constexpr std::uintmax_t kLargestModel = 1U << 30U;

std::uint32_t crc32(std::string_view bytes) {
  static const auto table = [] {
    std::array<std::uint32_t, 256> entries{};
    for (std::uint32_t byte = 0; byte < entries.size(); ++byte) {
      std::uint32_t value = byte;
      for (int bit = 0; bit < 8; ++bit) value = (value >> 1U) ^ ((value & 1U) * 0xEDB88320U);
      entries[byte] = value;
    }
    return entries;
  }();
  std::uint32_t crc = ~0U;
  for (const unsigned char byte : bytes) crc = (crc >> 8U) ^ table[(crc ^ byte) & 0xFFU];
  return ~crc;
}

// A little-endian field. Throws std::out_of_range past the end.
std::size_t field(std::string_view bytes, std::size_t offset, std::size_t width) {
  std::size_t value = 0;
  while (width-- > 0) value = value << 8U | static_cast<unsigned char>(bytes.at(offset + width));
  return value;
}

// The names in the zip's directory, or nothing if it is cut short or a checksum is wrong.
// libtorch does not look at checksums, and would run damaged weights. It stores tensors
// uncompressed, so those are the entries checked here.
std::optional<std::vector<std::string_view>> intact_entries(std::string_view zip) try {
  const std::size_t end = zip.rfind("PK\5\6");
  if (end == std::string_view::npos) return std::nullopt;
  std::vector<std::string_view> names;
  for (std::size_t at = field(zip, end + 16, 4); zip.substr(at, 4) == "PK\1\2";) {
    const std::size_t name_length = field(zip, at + 28, 2), header = field(zip, at + 42, 4);
    const std::size_t data = header + 30 + field(zip, header + 26, 2) + field(zip, header + 28, 2);
    const bool stored = field(zip, at + 10, 2) == 0;
    if (stored && crc32(zip.substr(data, field(zip, at + 20, 4))) != field(zip, at + 16, 4)) {
      return std::nullopt;
    }
    names.push_back(zip.substr(at + 46, name_length));
    at += 46 + name_length + field(zip, at + 30, 2) + field(zip, at + 32, 2);
  }
  return names;
} catch (const std::out_of_range&) {
  return std::nullopt;
}

}  // namespace

std::string read_model_archive(const std::string& path) {
  std::error_code error;
  const std::uintmax_t size = std::filesystem::file_size(path, error);
  if (error == std::errc::no_such_file_or_directory) {
    fail("model file ", path, " does not exist; give a file, default, paper, sheet or none");
  }
  std::ifstream file(path, std::ios::binary);
  if (error || !file) fail("cannot read model file ", path, error ? ": " + error.message() : "");
  std::string bytes(size <= kLargestModel ? size : 0, '\0');
  file.read(bytes.data(), static_cast<std::streamsize>(bytes.size()));
  if (!bytes.starts_with("PK")) fail(path, " is not a gmds model file; `gmds train` makes one");

  const auto names = intact_entries(bytes);
  if (!names) fail("model file ", path, " is damaged or cut short; copy or export it again");
  const auto holds = [&entries = *names](std::string_view ending) {
    return std::ranges::any_of(entries, [&](auto name) { return name.ends_with(ending); });
  };
  if (holds(kMetadataRecord)) return bytes;
  if (holds("gmds_checkpoint.npy")) {
    fail(path, " is a training checkpoint, not a model file; `gmds export` turns it into one");
  }
  if (holds("data.pkl") && !holds("constants.pkl")) {
    fail(path, " is a PyTorch checkpoint, not a gmds model file; `gmds train` makes one");
  }
  fail(path, " is not a gmds model file: it has no gmds metadata; `gmds train` makes one");
}

}  // namespace gmds
