#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

namespace iwf::tetra {

inline constexpr int kFrameSamples = 240;
inline constexpr int kSubframes = 4;
inline constexpr int kSubframeSamples = kFrameSamples / kSubframes;
// 137 bits in codec order, top bit first, then 7 zero bits.
inline constexpr std::size_t kFrameBytes = 18;

inline constexpr int kMinLag = 20;
inline constexpr int kMaxLag = 143;
// The first subframe's lag has no fraction from here on.
inline constexpr int kFirstCoarseLag = 85;
// The whole lags open to the later subframes.
inline constexpr int kRelativeLags = 10;

using LspIndices = std::array<int, 3>;

struct Pulses {
  int grid = 0;  // 5 + 3 + 3 + 3 bits, the first pulse lowest
  int negative = 0;
  int shift = 0;

  // May lie past the subframe's end, which drops the pulse.
  std::array<int, 4> Positions() const {
    return {2 * (grid & 31) + shift, 8 * (grid >> 5 & 7) + 2 + shift, 8 * (grid >> 8 & 7) + 4 + shift,
            8 * (grid >> 11 & 7) + 6 + shift};
  }
};

// Q11.
inline constexpr std::array<int, 4> kPulseAmplitudes = {2896, -2048, 2048, -2048};

// whole + third / 3 samples.
struct Lag {
  int whole = kSubframeSamples;
  int third = 0;  // -1, 0 or 1
};

struct SubframeFields {
  Lag lag;
  Pulses pulses;
  int gains = 0;  // row of kEnergySteps
};

struct Fields {
  LspIndices lsps{};
  std::array<SubframeFields, kSubframes> subframes{};
};

inline int LowestRelativeLag(Lag first) { return std::clamp(first.whole - 5, kMinLag, kMaxLag + 1 - kRelativeLags); }

// Every bit pattern is a frame.
Fields Unpack(std::span<const uint8_t, kFrameBytes> frame);
void Pack(const Fields& fields, std::span<uint8_t, kFrameBytes> frame);

}  // namespace iwf::tetra
