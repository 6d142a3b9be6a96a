#include "codec/tetra/envelope.h"

#include <algorithm>
#include <functional>

#include "codec/tetra/tables.h"

namespace iwf::tetra {
namespace {

constexpr int kHalfOrder = kOrder / 2;

// Q24. The other half mirrors it.
using HalfPolynomial = std::array<int64_t, kHalfOrder + 1>;

// The codebooks are chosen apart, so the pairs at their seams may be too close.
void Separate(Lsps& lsps, int upper, int gap) {
  const int shortfall = std::max(0, gap - (lsps[upper] - lsps[upper + 1]));
  lsps[upper] = Saturate(lsps[upper] + (shortfall >> 1));
  lsps[upper + 1] = Saturate(lsps[upper + 1] - (shortfall >> 1));
}

HalfPolynomial Expand(const Lsps& lsps, int first) {
  HalfPolynomial f{1 << 24, -1024 * lsps[first]};
  for (int i = 2; i <= kHalfOrder; ++i) {
    const int64_t x = lsps[first + 2 * (i - 1)];
    f[i] = f[i - 2];
    for (int j = i; j >= 2; --j) f[j] += f[j - 2] - 2 * ((f[j - 1] >> 15) * x + 2 * ((f[j - 1] & 32767) * x >> 16));
    f[1] -= 1024 * x;
  }
  return f;
}

// A(z/gamma), gamma in Q15.
Predictor Broaden(Predictor a, int64_t gamma) {
  int64_t power = gamma;
  for (int i = 1; i <= kOrder; ++i) {
    a[i] = Wrap(RoundShift(a[i] * power, 15));
    power = RoundShift(power * gamma, 15);
  }
  return a;
}

}  // namespace

Lsps Dequantise(const LspIndices& indices, const Lsps& previous) {
  Lsps lsps;
  std::copy_n(&kLowLsps[3 * indices[0]], 3, &lsps[0]);
  std::copy_n(&kMiddleLsps[3 * indices[1]], 3, &lsps[3]);
  std::copy_n(&kHighLsps[4 * indices[2]], 4, &lsps[6]);
  Separate(lsps, 2, 917);
  Separate(lsps, 5, 1245);
  return std::adjacent_find(lsps.begin(), lsps.end(), std::less_equal()) == lsps.end() ? lsps : previous;
}

Predictor Interpolate(const Lsps& previous, const Lsps& current, int subframe) {
  Lsps lsps;
  for (int i = 0; i < kOrder; ++i) lsps[i] = Wrap(((3 - subframe) * previous[i] + (subframe + 1) * current[i]) >> 2);
  const HalfPolynomial even = Expand(lsps, 0), odd = Expand(lsps, 1);
  Predictor a{4096};
  for (int i = 1; i <= kHalfOrder; ++i) {
    const int64_t sum = even[i] + even[i - 1], difference = odd[i] - odd[i - 1];
    a[i] = Wrap(RoundShift(sum + difference, 13));
    a[kOrder + 1 - i] = Wrap(RoundShift(sum - difference, 13));
  }
  return a;
}

Samples Synthesise(const Predictor& a, const Samples& input, FilterMemory& memory) {
  std::array<int64_t, kOrder + kSubframeSamples> y;
  std::copy(memory.begin(), memory.end(), y.begin());
  Samples output;
  for (int n = 0; n < kSubframeSamples; ++n) {
    int64_t sum = 4096 * input[n] + 2048;
#pragma GCC unroll 10
    for (int j = kOrder; j >= 1; --j) sum -= a[j] * y[kOrder + n - j];
    sum >>= 12;
    // A branch, since clamping every sample would lengthen the recursion.
    if (sum != Wrap(sum)) [[unlikely]]
      sum = Saturate(sum);
    y[kOrder + n] = sum;
    output[n] = Wrap(sum);
  }
  std::copy(output.end() - kOrder, output.end(), memory.begin());
  return output;
}

Responses::Responses(const Predictor& a) {
  const Predictor numerator = Broaden(a, 24576);
  Samples input{};
  std::copy(numerator.begin(), numerator.end(), input.begin());
  FilterMemory rest{};
  shaping = Synthesise(Broaden(a, 27853), input, rest);
  rest = {};
  synthesis = Synthesise(a, Samples{1024}, rest);
}

}  // namespace iwf::tetra
