#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "codec/tetra/pulses.h"
#include "codec/tetra/tetra.h"

namespace iwf::tetra {
namespace {

// The error is weighted by A(z) / A(z/kWeighting), which lets more of it stand under the formants.
constexpr float kWeighting = 0.85f;
constexpr float kQ12 = 1.0f / 4096;

// One codebook's vector, and the same through the weighted synthesis filter.
struct Contribution {
  Contribution(const Samples& vector, float scale, const Signal& response)
      : samples(vector), heard(Convolve(ToSignal(vector, scale), response)) {}

  int Peak() const {
    int peak = 0;
    for (const int sample : samples) peak = std::max(peak, std::abs(sample));
    return peak;
  }

  Samples samples;
  Signal heard;
};

Signal Subtract(Signal from, float gain, const Signal& signal) {
  for (int n = 0; n < kPadded; ++n) from[n] -= gain * signal[n];
  return from;
}

// The row whose gains, as a decoder will round them, leave the least error in the waveform and in its level.
// The waveform alone would turn down whatever the codebooks match badly, which is mostly consonants.
int SearchGains(const Signal& target, const Contribution& pitch, const Contribution& pulses, Energies previous,
                Energies unit) {
  const float xy = Dot(target, pitch.heard), xz = Dot(target, pulses.heard), yz = Dot(pitch.heard, pulses.heard);
  const float yy = Dot(pitch.heard, pitch.heard), zz = Dot(pulses.heard, pulses.heard);
  const float level = std::sqrt(Dot(target, target));
  const int pitch_peak = pitch.Peak(), pulses_peak = pulses.Peak();
  const GainRows rows = GainsByRow(previous, unit);
  std::array<float, kGainRows> errors;
  for (int row = 0; row < kGainRows; ++row) {
    const float gp = kQ12 * rows.pitch[row], gc = rows.pulses[row];
    // Rounding can take a zero below zero.
    const float energy = std::abs(gp * gp * yy + 2 * gp * gc * yz + gc * gc * zz);
    const float level_error = std::sqrt(energy) - level;
    errors[row] = energy - 2 * (gp * xy + gc * xz) + level_error * level_error;
  }
  int best = 0;  // the quietest
  float least = INFINITY;
  for (int row = 0; row < kGainRows; ++row) {
    // A decoder's gain and excitation wrap round when they overflow, which is a loud click.
    const int64_t peak = int64_t{rows.pitch[row]} * pitch_peak + int64_t{rows.pulses[row]} * pulses_peak;
    if (errors[row] < least && rows.pulses[row] <= INT16_MAX && peak <= INT16_MAX * 4096) {
      least = errors[row];
      best = row;
    }
  }
  return best;
}

}  // namespace

std::size_t Encoder::Encode(std::span<const float> pcm, int, std::span<uint8_t, kMaxFrameBytes> frame) {
  Append(pcm);
  const Lsps measured = MeasureLsps(std::span(speech_).last<kAnalysisSamples>(), measured_lsps_);
  for (int s = 0; s < kSubframes; ++s) pitch_.Append(SpeechOf(s), Interpolate(measured_lsps_, measured, s));
  measured_lsps_ = measured;

  Fields fields{Quantise(measured)};
  const Lsps lsps = Dequantise(fields.lsps, lsps_);
  for (int s = 0; s < kSubframes; ++s) {
    const LagRange lags =
        s == 0 ? pitch_.Range() : LagRange{LowestRelativeLag(fields.subframes[0].lag), kRelativeLags, true};
    fields.subframes[s] = Search(SpeechOf(s), Interpolate(lsps_, lsps, s), lags);
  }
  lsps_ = lsps;
  Pack(fields, frame.first<kFrameBytes>());
  return kFrameBytes;
}

// The halving is part of the format: a decoder doubles.
void Encoder::Append(std::span<const float> pcm) {
  constexpr float kPole = 32735.0f / 32768;
  constexpr float kInaudible = 1e-4f;  // anything less is zero, since denormals are slow
  float output = speech_.back();
  auto next = std::copy(speech_.begin() + kFrameSamples, speech_.end(), speech_.begin());
  for (std::size_t n = 0; n < kFrameSamples; ++n) {
    const float input = n < pcm.size() && std::abs(pcm[n]) > kInaudible ? std::clamp(pcm[n], -32768.0f, 32767.0f) : 0;
    *next++ = output = (input - last_input_) / 2 + kPole * output;
    last_input_ = input;
  }
  if (std::abs(output) < kInaudible) speech_.back() = 0;
}

SubframeFields Encoder::Search(const float* speech, const Predictor& predictor, LagRange lags) {
  const Polynomial weighting = ToPolynomial(predictor, kWeighting);
  const Signal residual = AllZero(ToPolynomial(predictor, 1), speech);
  const Signal target = AllPole(weighting, residual, error_);
  const Signal response = AllPole(weighting, Signal{1}, Tail{});

  const Lag lag = SearchLag(excitation_, residual, target, response, lags);
  const Contribution pitch(excitation_.AdaptiveVector(lag), 1, response);
  const float pitch_gain =
      std::clamp(Dot(target, pitch.heard) / (Dot(pitch.heard, pitch.heard) + 1e-3f), 0.0f, kQ12 * kMaxPitchGain);

  const Responses responses(predictor);
  const Samples shape = PulseShape(responses.shaping, lag);
  const Pulses pulses =
      SearchPulses(Subtract(target, pitch_gain, pitch.heard), Convolve(ToSignal(shape, kQ12), response));
  const Contribution fixed(FixedVector(shape, pulses), kQ12, response);

  const Energies unit = UnitEnergies(responses.synthesis, pitch.samples, fixed.samples);
  const int row = SearchGains(target, pitch, fixed, energies_, unit);
  energies_ = NextEnergies(energies_, row);
  const Samples excitation = excitation_.Advance(pitch.samples, fixed.samples, GainsFor(energies_, unit));
  const Tail heard = ConvolveTail(ToSignal(excitation, 1), response);
  for (int n = 0; n < kOrder; ++n) error_[n] = target[kSubframeSamples - kOrder + n] - heard[n];
  return {lag, pulses, row};
}

}  // namespace iwf::tetra
