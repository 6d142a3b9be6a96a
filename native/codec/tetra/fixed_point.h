#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "codec/tetra/frame.h"

// The decoder's arithmetic. Every rounding here is part of the standard's output.
namespace iwf::tetra {

// One subframe. Speech and excitation are at half the scale of PCM.
using Samples = std::array<int16_t, kSubframeSamples>;

constexpr int64_t RoundShift(int64_t x, int bits) { return (x + (int64_t{1} << (bits - 1))) >> bits; }
constexpr int16_t Saturate(int64_t x) { return static_cast<int16_t>(std::clamp<int64_t>(x, INT16_MIN, INT16_MAX)); }
constexpr int16_t Wrap(int64_t x) { return static_cast<int16_t>(x); }

}  // namespace iwf::tetra
