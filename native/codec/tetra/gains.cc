#include "codec/tetra/gains.h"

#include <algorithm>
#include <bit>

#include "codec/tetra/tables.h"

namespace iwf::tetra {
namespace {

constexpr int kOctave = 256;  // a doubling of energy

int BitLength(uint32_t x) { return static_cast<int>(std::bit_width(x)); }

uint32_t SumOfSquares(const Samples& samples, int64_t sum) {
  for (const int16_t sample : samples) sum += sample * sample;
  return static_cast<uint32_t>(std::min<int64_t>(sum, INT32_MAX));
}

struct Normalised {
  explicit Normalised(uint32_t x) : shift(31 - BitLength(x)), mantissa(x << shift >> 16) {}

  int shift;
  uint32_t mantissa;
};

// Q8.
int Log2(uint32_t x) {
  if (x == 0) return 0;
  const int exponent = BitLength(x) - 1;
  const int mantissa = static_cast<int>(x << (30 - exponent));
  const int i = (mantissa >> 25) - 32, rest = mantissa >> 10 & 32767;
  return kOctave * exponent + ((32768 * kLog2[i] + rest * (kLog2[i + 1] - kLog2[i])) >> 22);
}

// Q30, for each step of energy within a doubling of amplitude.
constexpr auto kMantissas = [] {
  std::array<uint32_t, 2 * kOctave> mantissas{};
  for (int step = 0; step < 2 * kOctave; ++step) {
    const int i = step >> 4;
    mantissas[step] = 65536u * kPow2[i] + 4096u * (step & 15) * (kPow2[i + 1] - kPow2[i]);
  }
  return mantissas;
}();

// The amplitude that has this energy.
int32_t Amplitude(int energy) {
  const int exponent = std::clamp(energy >> 9, -2, 29);
  return static_cast<int32_t>(RoundShift(kMantissas[energy & 511], 30 - exponent));
}

int32_t PitchGain(int wanted, int unit) {
  constexpr int kQ12 = 24 * kOctave;
  return std::min(Amplitude(wanted - unit + kQ12), kMaxPitchGain);
}

int Predict(int own, int other) { return std::max(0, 2 * own + other - 12 * kOctave) >> 2; }

}  // namespace

Energies UnitEnergies(const Samples& synthesis_response, const Samples& adaptive, const Samples& fixed) {
  const Normalised filter(SumOfSquares(synthesis_response, 0)), pitch(SumOfSquares(adaptive, 1));
  return {Log2(pitch.mantissa * filter.mantissa) - kOctave * (pitch.shift + filter.shift) + 1710,
          Log2((SumOfSquares(fixed, 0) >> 16) * filter.mantissa) - kOctave * filter.shift - 4434};
}

Energies NextEnergies(Energies previous, int row) {
  return {std::min(Predict(previous.pitch, previous.pulses) + kEnergySteps[2 * row], 27 * kOctave),
          std::min(Predict(previous.pulses, previous.pitch) + kEnergySteps[2 * row + 1], 25 * kOctave)};
}

Energies FadedEnergies(Energies previous) {
  return {std::max(0, previous.pitch - kOctave / 2), std::max(0, previous.pulses - kOctave / 2)};
}

Gains GainsFor(Energies wanted, Energies unit) {
  return {Wrap(PitchGain(wanted.pitch, unit.pitch)), Wrap(Amplitude(wanted.pulses - unit.pulses))};
}

GainRows GainsByRow(Energies previous, Energies unit) {
  GainRows rows;
  for (int row = 0; row < kGainRows; ++row) {
    const Energies wanted = NextEnergies(previous, row);
    rows.pitch[row] = PitchGain(wanted.pitch, unit.pitch);
    rows.pulses[row] = Amplitude(wanted.pulses - unit.pulses);
  }
  return rows;
}

}  // namespace iwf::tetra
