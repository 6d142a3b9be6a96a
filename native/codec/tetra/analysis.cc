#include "codec/tetra/analysis.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numbers>
#include <optional>

#include "codec/tetra/tables.h"
#include "dsp/lanes.h"

namespace iwf::tetra {
namespace {

constexpr int kHalfOrder = kOrder / 2;
constexpr float kQ15 = 1.0f / 32768;

using Series = std::array<double, kOrder + 1>;
using HalfPolynomial = std::array<float, kHalfOrder + 1>;

template <typename Lanes>
Series Autocorrelate(Lanes, const float* speech) {
  std::array<float, kAnalysisSamples + kOrder> windowed{};
  for (int n = 0; n < kAnalysisSamples; ++n) windowed[n] = speech[n] * (kQ15 * kAnalysisWindow[n]);
  Series r;
  for (int k = 0; k <= kOrder; ++k) r[k] = Lanes::Dot(&windowed[0], &windowed[k], kAnalysisSamples);
  r[0] += 1;
  for (int k = 1; k <= kOrder; ++k) r[k] *= kLagWindow[k - 1] * 0x1p-30;
  return r;
}

std::optional<Series> LevinsonDurbin(const Series& r) {
  Series a{1};
  double error = r[0];
  for (int i = 1; i <= kOrder; ++i) {
    double sum = 0;
    for (int j = 0; j < i; ++j) sum += a[j] * r[i - j];
    const double reflection = -sum / error;
    if (std::abs(reflection) > 0.9995) return std::nullopt;
    const Series before = a;
    for (int j = 1; j <= i; ++j) a[j] += reflection * before[i - j];
    error *= 1 - reflection * reflection;
  }
  return a;
}

// On the unit circle at the angle whose cosine is x, by Clenshaw's recurrence.
float Evaluate(const HalfPolynomial& f, float x) {
  float later = 0, value = 1;
  for (int i = 1; i < kHalfOrder; ++i) {
    const float next = 2 * x * value + (f[i] - later);
    later = value;
    value = next;
  }
  return x * value + (f[kHalfOrder] / 2 - later);
}

std::optional<Lsps> FindRoots(const Series& a) {
  std::array<HalfPolynomial, 2> halves{{{1}, {1}}};
  for (int i = 1; i <= kHalfOrder; ++i) {
    halves[0][i] = static_cast<float>(a[i] + a[kOrder + 1 - i]) - halves[0][i - 1];
    halves[1][i] = static_cast<float>(a[i] - a[kOrder + 1 - i]) + halves[1][i - 1];
  }
  Lsps lsps;
  float high = kQ15 * kRootGrid[0];
  std::size_t step = 1;
  // The roots of the two halves alternate.
  for (int i = 0; i < kOrder; ++i) {
    const HalfPolynomial& f = halves[i % 2];
    float at_high = Evaluate(f, high), low, at_low;
    for (;; ++step, high = low, at_high = at_low) {
      if (step == kRootGrid.size()) return std::nullopt;
      low = kQ15 * kRootGrid[step];
      at_low = Evaluate(f, low);
      if ((at_low < 0) != (at_high < 0)) break;
    }
    for (int halving = 0; halving < 4; ++halving) {
      const float middle = (low + high) / 2, value = Evaluate(f, middle);
      const bool below = (value < 0) == (at_high < 0);
      (below ? high : low) = middle;
      (below ? at_high : at_low) = value;
    }
    high = low + (high - low) * at_low / (at_low - at_high);
    lsps[i] = Saturate(std::lrint(high / kQ15));
  }
  return lsps;
}

template <int kWidth, std::size_t kSize>
constexpr auto ByColumn(const std::array<int16_t, kSize>& rows) {
  std::array<float, kSize> columns{};
  for (std::size_t i = 0; i < kSize; ++i) columns[i % kWidth * (kSize / kWidth) + i / kWidth] = rows[i];
  return columns;
}

constexpr auto kLowColumns = ByColumn<3>(kLowLsps);
constexpr auto kMiddleColumns = ByColumn<3>(kMiddleLsps);
constexpr auto kHighColumns = ByColumn<4>(kHighLsps);

template <int kWidth, typename Lanes>
int NearestRow(Lanes, std::span<const float> columns, const float* lsps, const float* weights) {
  using Floats = typename Lanes::Floats;
  constexpr int kMaxRows = 512;
  const int rows = static_cast<int>(columns.size()) / kWidth;
  alignas(sizeof(Floats)) std::array<float, kMaxRows> distances;
  for (int row = 0; row < rows; row += Lanes::kCount) {
    Floats distance{};
#pragma GCC unroll 4
    for (int i = 0; i < kWidth; ++i) {
      const Floats miss = Lanes::At(&columns[i * rows + row]) - lsps[i];
      distance += weights[i] * miss * miss;
    }
    Lanes::At(&distances[row]) = distance;
  }
  // Positive floats sort as their bits do, so the row can ride in the lowest and a plain minimum finds it.
  int32_t least = INT32_MAX;
  for (int row = 0; row < rows; ++row)
    least = std::min(least, (std::bit_cast<int32_t>(distances[row]) & -kMaxRows) | row);
  return least & (kMaxRows - 1);
}

// An error counts as an angle, and most where two lines stand close, which is at a formant.
std::array<float, kOrder> Sensitivities(const Lsps& lsps) {
  std::array<float, kOrder + 2> angles{};
  for (int i = 0; i < kOrder; ++i) angles[i + 1] = std::acos(kQ15 * lsps[i]);
  angles.back() = std::numbers::pi_v<float>;
  std::array<float, kOrder> weights;
  for (int i = 0; i < kOrder; ++i) {
    const auto closeness = [&](int gap) { return 1 / std::max(angles[gap + 1] - angles[gap], 0.01f); };
    const float cosine = kQ15 * lsps[i];
    weights[i] = (closeness(i) + closeness(i + 1)) / (1.001f - cosine * cosine);
  }
  return weights;
}

}  // namespace

Lsps MeasureLsps(std::span<const float, kAnalysisSamples> speech, const Lsps& previous) {
  const auto predictor = LevinsonDurbin(RunKernel([&](auto lanes) { return Autocorrelate(lanes, speech.data()); }));
  return predictor ? FindRoots(*predictor).value_or(previous) : previous;
}

LspIndices Quantise(const Lsps& lsps) {
  const auto weights = Sensitivities(lsps);
  return RunKernel([&](auto lanes) {
    std::array<float, kOrder> lines;
    std::ranges::copy(lsps, lines.begin());
    return LspIndices{NearestRow<3>(lanes, kLowColumns, &lines[0], &weights[0]),
                      NearestRow<3>(lanes, kMiddleColumns, &lines[3], &weights[3]),
                      NearestRow<4>(lanes, kHighColumns, &lines[6], &weights[6])};
  });
}

}  // namespace iwf::tetra
