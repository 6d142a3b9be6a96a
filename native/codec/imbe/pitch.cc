#include "codec/imbe/pitch.h"

#include <algorithm>

#include "codec/imbe/tables.h"
#include "codec/imbe/window.h"
#include "dsp/lanes.h"

namespace iwf::imbe {
namespace {

// Periods are counted in half samples throughout.
constexpr int kShortest = 40;  // 400 Hz. The standard stops at 381 Hz, short of what b0 can carry and a shout can reach
constexpr int kLongest = 244;
constexpr int kReach = 150;
constexpr int kLength = 2 * kReach + 1;
constexpr int kPadded = 304;
constexpr int kLags = 160;

using Errors = std::array<float, kLongest + 1>;

// Squared. Like annex B, but leaning towards the newest samples, where the frame's centre is.
struct Window {
  Window() {
    constexpr int kRise = 170, kFall = 2 * kReach - kRise;
    std::array<float, kLength> window;
    std::copy_n(KaiserWindow<kRise>(4.5).begin(), kRise, window.begin());
    std::copy_n(KaiserWindow<kFall>(5.25).begin() + kFall, kFall + 1, window.begin() + kRise);
    float energy = 0;
    for (const float w : window) energy += w * w;
    for (int n = 0; n < kLength; ++n) {
      squared[n] = window[n] * window[n] / energy;
      fourth_power_sum += squared[n] * squared[n];
    }
  }
  std::array<float, kPadded> squared{};
  float fourth_power_sum = 0;
};

// Returns the windowed energy. At this length the direct sum costs less than two transforms.
template <typename Lanes>
float Correlate(Lanes, const float* speech, const float* window, float* correlation) {
  using Floats = typename Lanes::Floats;
  constexpr int kLagsAtOnce = 4 * Lanes::kCount;
  float weighted[kPadded + kLagsAtOnce] = {};
  Floats energy{};
  for (int n = 0; n < kPadded; n += Lanes::kCount) {
    Floats low{};
    for (std::size_t tap = 0; tap < kPitchLowPass.size(); ++tap)
      low += kPitchLowPass[tap] * Lanes::At(speech + n + tap);
    Lanes::At(weighted + n) = low * Lanes::At(window + n);
    energy += low * Lanes::At(weighted + n);
  }
  for (int lag = 0; lag < kLags; lag += kLagsAtOnce) {
    Floats a{}, b{}, c{}, d{};
    for (int n = 0; n + lag < kLength; ++n) {
      const float* later = weighted + n + lag;
      a += weighted[n] * Lanes::At(later);
      b += weighted[n] * Lanes::At(later + Lanes::kCount);
      c += weighted[n] * Lanes::At(later + 2 * Lanes::kCount);
      d += weighted[n] * Lanes::At(later + 3 * Lanes::kCount);
    }
    Lanes::At(correlation + lag) = a;
    Lanes::At(correlation + lag + Lanes::kCount) = b;
    Lanes::At(correlation + lag + 2 * Lanes::kCount) = c;
    Lanes::At(correlation + lag + 3 * Lanes::kCount) = d;
  }
  return Lanes::Sum(energy);
}

Errors PitchErrors(std::span<const float, PitchTracker::kSpan> speech) {
  static const Window window;
  std::array<float, kPadded + kPitchLowPass.size()> padded{};
  std::copy(speech.begin(), speech.end(), padded.begin());
  float correlation[kLags];
  const float energy =
      RunKernel([&](auto lanes) { return Correlate(lanes, padded.data(), window.squared.data(), correlation); });

  Errors errors;
  errors.fill(1);
  if (energy < 1e-6f) return errors;
  for (int period = kShortest; period <= kLongest; ++period) {
    float comb = correlation[0];
    for (int lag = period; lag <= 2 * kReach; lag += period) comb += correlation[lag / 2] + correlation[(lag + 1) / 2];
    const float samples = 0.5f * period;
    errors[period] = std::max(0.0f, (energy - samples * comb) / (energy * (1 - samples * window.fourth_power_sum)));
  }
  return errors;
}

int BestBetween(const Errors& errors, int from, int to) {
  const auto first = errors.begin();
  return static_cast<int>(std::min_element(first + std::max(from, kShortest), first + std::min(to, kLongest) + 1) -
                          first);
}

// Every multiple of the true period fits as well as it does, so take the shortest period that fits nearly as well.
int ShortestSubmultiple(const Errors& errors, int period) {
  const float best = errors[period];
  for (int divisor = (period + 1) / kShortest; divisor >= 2; --divisor) {
    const int nearest = (period + divisor / 2) / divisor;
    const int candidate = BestBetween(errors, nearest - 1, nearest + 1);
    const float error = errors[candidate];
    if ((error <= 0.283f && error <= 1.7f * best) || (error <= 0.133f && error <= 3.5f * best) || error <= 0.1f) {
      return candidate;
    }
  }
  return period;
}

}  // namespace

Pitch PitchTracker::Track(std::span<const float, kSpan> speech) {
  const Errors errors = PitchErrors(speech);
  const int continued =
      ShortestSubmultiple(errors, BestBetween(errors, (4 * half_samples_ + 4) / 5, 6 * half_samples_ / 5));
  const int fresh = ShortestSubmultiple(errors, BestBetween(errors, kShortest, kLongest));
  const float track_error = errors[continued] + past_errors_[0] + past_errors_[1];
  half_samples_ = track_error <= 0.48f || track_error <= 2.5f * errors[fresh] ? continued : fresh;
  past_errors_ = {errors[half_samples_], past_errors_[0]};
  return {0.5f * half_samples_, errors[half_samples_]};
}

}  // namespace iwf::imbe
