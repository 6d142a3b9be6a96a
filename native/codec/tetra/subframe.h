#pragma once

#include <array>

#include "codec/tetra/envelope.h"
#include "codec/tetra/fixed_point.h"

// The encoder's floating-point signals and filters.
namespace iwf::tetra {

inline constexpr int kPadded = 64;

// One subframe, then zeros up to a whole number of vectors.
using Signal = std::array<float, kPadded>;
// A polynomial in 1/z that starts with 1.
using Polynomial = std::array<float, kOrder + 1>;
// A filter's latest outputs, newest last.
using Tail = std::array<float, kOrder>;

Signal ToSignal(const Samples& samples, float scale);
// A(z/gamma).
Polynomial ToPolynomial(const Predictor& a, float gamma);

// Through A(z). Reads kOrder samples before `input`, and kPadded from it.
Signal AllZero(const Polynomial& a, const float* input);
// Through 1/A(z).
Signal AllPole(const Polynomial& a, const Signal& input, const Tail& memory);
Signal Convolve(const Signal& input, const Signal& response);
// The same, but only its last samples.
Tail ConvolveTail(const Signal& input, const Signal& response);
// Element m is the product of `target` with the response to a pulse at m.
Signal Correlate(const Signal& target, const Signal& response);
float Dot(const Signal& a, const Signal& b);

}  // namespace iwf::tetra
