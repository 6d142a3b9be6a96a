#include "codec/tetra/excitation.h"

#include <algorithm>

#include "codec/tetra/tables.h"

namespace iwf::tetra {
namespace {

constexpr int kTaps = kThirdTaps.size();
constexpr auto kReversedTaps = [] {
  auto taps = kThirdTaps;
  std::reverse(taps.begin(), taps.end());
  return taps;
}();

// `from` may run into `to`.
void Resample(const int16_t* taps, const int16_t* from, int16_t* to) {
  for (int n = 0; n < kSubframeSamples; ++n) {
    // Half of the taps cannot overflow 32 bits; all of them can.
    int32_t early = 0, late = 0;
#pragma GCC unroll 1
    for (int i = 0; i < kTaps / 2; ++i) {
      early += taps[i] * from[n + i];
      late += taps[kTaps / 2 + i] * from[n + kTaps / 2 + i];
    }
    to[n] = Saturate(RoundShift(int64_t{early} + late, 15));
  }
}

}  // namespace

Samples Excitation::AdaptiveVector(Lag lag) {
  int16_t* const now = &samples_[kHistory];
  if (lag.third == 0) {
    for (int n = 0; n < kSubframeSamples; ++n) now[n] = now[n - lag.whole];
  } else if (lag.third > 0) {
    Resample(kThirdTaps.data(), now - lag.whole - kTaps / 2, now);
  } else {
    Resample(kReversedTaps.data(), now - lag.whole - kTaps / 2 + 1, now);
  }
  Samples vector;
  std::copy_n(now, kSubframeSamples, vector.begin());
  return vector;
}

Samples Excitation::Advance(const Samples& adaptive, const Samples& fixed, Gains gains) {
  Samples mixed;
  for (int n = 0; n < kSubframeSamples; ++n)
    mixed[n] = Wrap((gains.pitch * adaptive[n] + gains.pulses * fixed[n] + 2048) >> 12);
  const auto kept = std::copy(&samples_[kSubframeSamples], &samples_[kHistory], samples_.begin());
  std::copy(mixed.begin(), mixed.end(), kept);
  return mixed;
}

Samples PulseShape(Samples shaping, Lag lag) {
  constexpr int kEcho = 26216;  // 0.8, Q15
  for (int n = lag.whole; n < kSubframeSamples; ++n)
    shaping[n] = Saturate(shaping[n] + (kEcho * shaping[n - lag.whole] >> 15));
  return shaping;
}

Samples FixedVector(const Samples& shape, const Pulses& pulses) {
  constexpr int kLead = 64;  // no pulse is later
  std::array<int16_t, kLead + kSubframeSamples> padded{};
  std::copy(shape.begin(), shape.end(), &padded[kLead]);
  const auto positions = pulses.Positions();
  const int sign = pulses.negative ? -1 : 1;
  Samples vector;
  for (int n = 0; n < kSubframeSamples; ++n) {
    int sum = 0;
    for (int k = 0; k < 4; ++k) sum += kPulseAmplitudes[k] * padded[kLead + n - positions[k]];
    vector[n] = Wrap(sign * sum >> 11);
  }
  return vector;
}

}  // namespace iwf::tetra
