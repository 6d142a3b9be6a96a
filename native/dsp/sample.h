#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <span>

#include "dsp/lanes.h"

namespace iwf {

inline constexpr float kFullScale = 32768;

// Magnitudes sort as their bits do. A comparison of floats may trap, which keeps a loop from being vectorised.
inline int32_t MagnitudeBits(float sample) { return std::bit_cast<int32_t>(std::abs(sample)); }

// Holds a sample's magnitude to `limit`. NaN becomes zero.
inline float Clip(float sample, float limit) {
  const int32_t bits = MagnitudeBits(sample), is_number = (bits - MagnitudeBits(INFINITY) - 1) >> 31;
  return std::copysign(std::bit_cast<float>(std::min(bits & is_number, MagnitudeBits(limit))), sample);
}

inline int16_t ToInt16(float sample) {
  constexpr float kRounder = 0x1.8p23f;  // a sum with this has the nearest integer in its low bits
  const int32_t rounded =
      std::bit_cast<int32_t>(Clip(sample, kFullScale) + kRounder) - std::bit_cast<int32_t>(kRounder);
  return static_cast<int16_t>(std::min<int32_t>(rounded, INT16_MAX));
}

inline float PeakOf(std::span<const float> pcm) {
  int32_t bits = 0;
  for (const float sample : pcm) bits = std::max(bits, MagnitudeBits(sample));
  return std::bit_cast<float>(bits);
}

// The mean square.
inline float PowerOf(std::span<const float> pcm) {
  const std::size_t whole = pcm.size() / 16 * 16;
  float energy = PortableLanes::Dot(pcm.data(), pcm.data(), whole);
  for (const float sample : pcm.subspan(whole)) energy += sample * sample;
  return energy / pcm.size();
}

}  // namespace iwf
