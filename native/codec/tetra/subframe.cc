#include "codec/tetra/subframe.h"

#include <algorithm>
#include <cmath>

namespace iwf::tetra {
namespace {

constexpr int kVectors = kPadded / kLanes;

// output[n] = sum of weights[k] x samples[n + step x k].
[[gnu::always_inline]] inline Signal Mix(const float* weights, int count, const float* samples, int step) {
  Signal output;
  // Four sums at a time fit the registers of every target.
  for (int first = 0; first < kVectors; first += 4) {
    Lanes sums[4] = {};
    for (int k = 0; k < count; ++k) {
#pragma GCC unroll 4
      for (int v = 0; v < 4; ++v) sums[v] += weights[k] * LanesAt(samples + (first + v) * kLanes + step * k);
    }
    for (int v = 0; v < 4; ++v) LanesAt(&output[(first + v) * kLanes]) = sums[v];
  }
  std::fill(output.begin() + kSubframeSamples, output.end(), 0.0f);
  return output;
}

}  // namespace

Signal ToSignal(const Samples& samples, float scale) {
  Signal signal{};
  for (int n = 0; n < kSubframeSamples; ++n) signal[n] = scale * samples[n];
  return signal;
}

Polynomial ToPolynomial(const Predictor& a, float gamma) {
  Polynomial polynomial;
  float scale = 1.0f / 4096;
  for (int i = 0; i <= kOrder; ++i, scale *= gamma) polynomial[i] = scale * a[i];
  return polynomial;
}

Tail TailOf(const Signal& signal) {
  Tail tail;
  std::copy_n(&signal[kSubframeSamples - kOrder], kOrder, tail.begin());
  return tail;
}

IWF_TETRA_KERNEL Signal AllZero(const Polynomial& a, const float* input) {
  return Mix(a.data(), kOrder + 1, input, -1);
}

IWF_TETRA_KERNEL Signal AllPole(const Polynomial& a, const Signal& input, const Tail& memory) {
  // Far below hearing, and keeps a decaying output out of the denormals, which are slow.
  constexpr float kFloor = 1e-9f;
  Signal output{};
  Tail y = memory;
#pragma GCC unroll 10
  for (int n = 0; n < kSubframeSamples; ++n) {
    float sum = input[n] + kFloor;
#pragma GCC unroll 10
    for (int j = 0; j < kOrder; ++j) sum -= a[kOrder - j] * y[j];
#pragma GCC unroll 10
    for (int j = 1; j < kOrder; ++j) y[j - 1] = y[j];
    output[n] = y[kOrder - 1] = sum;
  }
  return output;
}

IWF_TETRA_KERNEL Signal Convolve(const Signal& input, const Signal& response) {
  std::array<float, 2 * kPadded> padded{};
  std::copy(response.begin(), response.end(), &padded[kPadded]);
  return Mix(input.data(), kSubframeSamples, &padded[kPadded], -1);
}

IWF_TETRA_KERNEL Signal Correlate(const Signal& target, const Signal& response) {
  std::array<float, 2 * kPadded> padded{};
  std::copy(target.begin(), target.end(), padded.begin());
  return Mix(response.data(), kSubframeSamples, padded.data(), 1);
}

IWF_TETRA_KERNEL float Dot(const Signal& a, const Signal& b) { return Dot(a.data(), b.data(), kPadded); }

}  // namespace iwf::tetra
