#pragma once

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

// What the vectors would give at a gain of 1.
Energies UnitEnergies(const Samples& synthesis_response, const Samples& adaptive, const Samples& fixed);
Energies NextEnergies(Energies previous, int row);
// For a subframe of a bad frame: 1.5 dB less.
Energies FadedEnergies(Energies previous);
Gains GainsFor(Energies wanted, Energies unit);
// Whether the pulses' gain passes 16 bits, where a decoder's wraps round.
bool Overflows(Energies wanted, Energies unit);

}  // namespace iwf::tetra
