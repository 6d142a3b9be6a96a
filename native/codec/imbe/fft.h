#pragma once

#include <array>

namespace iwf::imbe {

inline constexpr int kFftSize = 256;
inline constexpr int kNyquistBin = kFftSize / 2;

using FftArray = std::array<float, kFftSize>;

// A harmonic owns the bins nearer to it than to its neighbours. `spacing` is the fundamental in bins.
constexpr int FirstBin(double spacing, int harmonic_index) {
  return static_cast<int>((harmonic_index + 0.5) * spacing) + 1;
}

// The forward DFT, in place. Swapping the arguments gives the inverse, without its 1/256.
void Fft(FftArray& real, FftArray& imaginary);

}  // namespace iwf::imbe
