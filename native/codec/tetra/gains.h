#pragma once

#include <array>
#include <cstdint>

#include "codec/tetra/fixed_point.h"

// A frame codes the energies that the two vectors are to have in the speech. Gains follow from those.
namespace iwf::tetra {

inline constexpr int kGainRows = 64;
inline constexpr int kMaxPitchGain = 4915;  // 1.2, Q12

// log2, Q8.
struct Energies {
  int pitch = 0;
  int pulses = 0;
};

struct Gains {
  int16_t pitch = 0;   // Q12
  int16_t pulses = 0;  // whole
};

// The gains that each row would give. Those of the pulses are not cut to 16 bits, as a decoder's are.
struct GainRows {
  std::array<int32_t, kGainRows> pitch, pulses;
};

// What the vectors would give at a gain of 1.
Energies UnitEnergies(const Samples& synthesis_response, const Samples& adaptive, const Samples& fixed);
Energies NextEnergies(Energies previous, int row);
// For a subframe of a bad frame: 1.5 dB less.
Energies FadedEnergies(Energies previous);
Gains GainsFor(Energies wanted, Energies unit);
GainRows GainsByRow(Energies previous, Energies unit);

}  // namespace iwf::tetra
