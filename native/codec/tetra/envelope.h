#pragma once

#include <array>
#include <cstdint>

#include "codec/tetra/fixed_point.h"
#include "codec/tetra/frame.h"

// The spectral envelope, exactly as a decoder sees it.
namespace iwf::tetra {

inline constexpr int kOrder = 10;

// Line spectral pairs as cosines, so descending. Q15.
using Lsps = std::array<int16_t, kOrder>;
// A(z), Q12, with its leading 1.
using Predictor = std::array<int16_t, kOrder + 1>;
// A filter's latest outputs, newest last.
using FilterMemory = std::array<int16_t, kOrder>;

// Indices that give an unstable filter give `previous`.
Lsps Dequantise(const LspIndices& indices, const Lsps& previous);
Predictor Interpolate(const Lsps& previous, const Lsps& current, int subframe);

// Through 1/A(z).
Samples Synthesise(const Predictor& a, const Samples& input, FilterMemory& memory);

// What a subframe's excitation takes from its envelope.
struct Responses {
  explicit Responses(const Predictor& a);

  Samples shaping;    // of A(z/0.75) / A(z/0.85), Q12
  Samples synthesis;  // of 1/A(z), Q10
};

}  // namespace iwf::tetra
