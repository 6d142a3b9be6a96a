#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <numbers>

namespace iwf::imbe {

inline constexpr int kSampleRate = 8000;
inline constexpr int kFrameSamples = 160;
inline constexpr int kFrameBytes = 11;
inline constexpr int kMinHarmonics = 9;
inline constexpr int kMaxHarmonics = 56;
inline constexpr int kMaxBands = 12;
inline constexpr int kMaxPitchIndex = 207;
inline constexpr float kPi = std::numbers::pi_v<float>;

// Harmonic l is at index l - 1.
using PerHarmonic = std::array<float, kMaxHarmonics>;

// In radians a sample, from b0.
constexpr double Fundamental(int pitch_index) { return 4 * std::numbers::pi / (pitch_index + 39.5); }

// L, from b0.
constexpr int HarmonicCount(int pitch_index) { return (2 * pitch_index + 81) / 8 * 9254 / 10000; }

// K, from L.
constexpr int BandCount(int harmonics) { return std::min((harmonics + 2) / 3, kMaxBands); }

constexpr int BandOf(int harmonic_index) { return std::min(harmonic_index / 3, kMaxBands - 1); }

// One frame of speech as the vocoder sees it.
struct Model {
  int pitch_index = 0;  // b0
  int harmonics = 0;    // L
  uint64_t voiced = 0;  // bit l - 1 for harmonic l
  // A voiced harmonic is a sinusoid of twice this peak; for an unvoiced one it is a noise density. Zero above L.
  PerHarmonic amplitude{};

  bool IsVoiced(int harmonic_index) const { return (voiced >> harmonic_index) & 1; }
};

}  // namespace iwf::imbe
