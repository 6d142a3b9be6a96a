// AMR-WB frame types, and the header byte of the storage format (RFC 4867 5.3): 0, type (4 bits), Q, 0, 0.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace iwf::amr_wb {

inline constexpr int kHighestMode = 8;
inline constexpr int kSid = 9;
inline constexpr int kSpeechLost = 14;
inline constexpr int kNoData = 15;

// By frame type. Types 10 to 13 are reserved.
inline constexpr std::array<uint16_t, 16> kFrameBits{132, 177, 253, 285, 317, 365, 397, 461, 477, 40};

constexpr bool IsReserved(int type) { return type > kSid && type < kSpeechLost; }
constexpr int TypeOf(uint8_t header) { return header >> 3 & 15; }
constexpr bool IsIntact(uint8_t header) { return header & 4; }
constexpr uint8_t HeaderOf(int type, bool intact = true) { return type << 3 | intact << 2; }
constexpr std::size_t StoredBytes(int type) { return 1 + (kFrameBits[type] + 7) / 8; }

}  // namespace iwf::amr_wb
