#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "codec/tetra/fixed_point.h"
#include "codec/tetra/frame.h"
#include "codec/tetra/gains.h"

// The two codebooks, exactly as a decoder sees them.
namespace iwf::tetra {

// The adaptive codebook.
class Excitation {
 public:
  // The longest lag, and half of the interpolating filter.
  static constexpr int kHistory = kMaxLag + 1 + 16;

  Samples AdaptiveVector(Lag lag);
  // Mixes a subframe's excitation, and remembers it.
  Samples Advance(const Samples& adaptive, const Samples& fixed, Gains gains);
  // Newest last.
  std::span<const int16_t, kHistory> Past() const { return std::span(samples_).first<kHistory>(); }

 private:
  // The past, then room for the adaptive vector, which a short lag reads as it is made.
  std::array<int16_t, kHistory + kSubframeSamples> samples_{};
};

// The shape of one pulse: the shaping response, echoed at the lag. Q12.
Samples PulseShape(Samples shaping, Lag lag);
// Q12.
Samples FixedVector(const Samples& shape, const Pulses& pulses);

}  // namespace iwf::tetra
