#include "codec/tetra/subframe.h"

#include <algorithm>
#include <cmath>

#include "dsp/lanes.h"

namespace iwf::tetra {
namespace {

// output[n] = sum of weights[k] x samples[n + step x k], for kVectors of outputs. Their sums stay in registers.
template <int kVectors, typename Lanes>
void MixBlock(Lanes, const float* weights, int count, const float* samples, int step, float* output) {
  typename Lanes::Floats sums[kVectors] = {};
  for (int k = 0; k < count; ++k) {
#pragma GCC unroll 4
    for (int v = 0; v < kVectors; ++v) sums[v] += weights[k] * Lanes::At(samples + v * Lanes::kCount + step * k);
  }
#pragma GCC unroll 4
  for (int v = 0; v < kVectors; ++v) Lanes::At(output + v * Lanes::kCount) = sums[v];
}

// The same for a subframe. `terms` says how many weights meet samples other than zero, for the outputs from one to
// another.
template <typename Terms>
Signal Mix(const float* weights, const float* samples, int step, Terms terms) {
  return RunKernel([=]<typename Lanes>(Lanes lanes) {
    constexpr int kVectors = 4, kBlock = kVectors * Lanes::kCount;
    Signal output;
    for (int first = 0; first < kPadded; first += kBlock)
      MixBlock<kVectors>(lanes, weights, terms(first, first + kBlock), samples + first, step, &output[first]);
    std::fill(output.begin() + kSubframeSamples, output.end(), 0.0f);
    return output;
  });
}

// Far below hearing, and keeps a decaying output out of the denormals, which are slow.
constexpr float kFloor = 1e-9f;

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

Signal AllZero(const Polynomial& a, const float* input) {
  return Mix(a.data(), input, -1, [](int, int) { return kOrder + 1; });
}

// A recursion has no use for lanes, but fused multiplications shorten it.
Signal AllPole(const Polynomial& a, const Signal& input, const Tail& memory) {
  return RunKernel([&](auto) {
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
  });
}

Signal Convolve(const Signal& input, const Signal& response) {
  std::array<float, 2 * kPadded> padded{};
  std::copy(response.begin(), response.end(), &padded[kPadded]);
  return Mix(input.data(), &padded[kPadded], -1, [](int, int end) { return std::min(end, kSubframeSamples); });
}

Tail ConvolveTail(const Signal& input, const Signal& response) {
  constexpr int kBlock = 16;
  std::array<float, kBlock + kPadded> padded{};
  std::copy(response.begin(), response.end(), &padded[kBlock]);
  std::array<float, kBlock> last;
  RunKernel([&]<typename Lanes>(Lanes lanes) {
    MixBlock<kBlock / Lanes::kCount>(lanes, input.data(), kSubframeSamples, &padded[kSubframeSamples], -1, last.data());
  });
  Tail tail;
  std::copy(last.end() - kOrder, last.end(), tail.begin());
  return tail;
}

Signal Correlate(const Signal& target, const Signal& response) {
  std::array<float, 2 * kPadded> padded{};
  std::copy(target.begin(), target.end(), padded.begin());
  return Mix(response.data(), padded.data(), 1, [](int first, int) { return kSubframeSamples - first; });
}

float Dot(const Signal& a, const Signal& b) {
  return RunKernel([&]<typename Lanes>(Lanes) { return Lanes::Dot(a.data(), b.data(), kPadded); });
}

}  // namespace iwf::tetra
