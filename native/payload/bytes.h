#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>

namespace iwf {

using Bytes = std::span<const uint8_t>;

// Big-endian. The caller has checked the length.
inline uint32_t ReadNumber(Bytes bytes, std::size_t at, std::size_t size) {
  uint32_t value = 0;
  for (const uint8_t byte : bytes.subspan(at, size)) value = value << 8 | byte;
  return value;
}

// FNV-1a.
inline uint32_t Fingerprint(Bytes bytes, uint32_t hash = 2166136261) {
  for (const uint8_t byte : bytes) hash = (hash ^ byte) * 16777619;
  return hash;
}

// Appends big-endian fields to a buffer that the caller has made large enough.
class Writer {
 public:
  explicit Writer(std::span<uint8_t> buffer) : buffer_(buffer) {}

  void Number(uint32_t value, std::size_t size) {
    while (size--) buffer_[size_++] = static_cast<uint8_t>(value >> 8 * size);
  }

  void Append(Bytes bytes) { std::ranges::copy(bytes, Take(bytes.size()).begin()); }

  // The next bytes, for the caller to fill.
  std::span<uint8_t> Take(std::size_t size) { return buffer_.subspan((size_ += size) - size, size); }

  std::size_t size() const { return size_; }

 private:
  std::span<uint8_t> buffer_;
  std::size_t size_ = 0;
};

}  // namespace iwf
