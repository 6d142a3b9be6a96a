#include <algorithm>
#include <cmath>

#include "codec/imbe/frame.h"
#include "codec/imbe/imbe.h"
#include "codec/imbe/spectrum.h"

namespace iwf::imbe {
namespace {

// What radios send in frames with no voiced band. It also keeps such frames out of b0 = 128..183, to which some
// decoders are reported to give another meaning.
constexpr int kUnvoicedPitchIndex = 25;

float PeriodOf(int pitch_index) { return (pitch_index + 39.5f) / 2; }

Model ModelAt(int pitch_index) { return {.pitch_index = pitch_index, .harmonics = HarmonicCount(pitch_index)}; }

}  // namespace

std::size_t Encoder::Encode(std::span<const float> pcm, int /*mode*/, std::span<uint8_t, kMaxFrameBytes> frame) {
  Append(pcm);
  const Model model = Analyse();
  Fields fields = quantiser_.Quantise(model);
  fields[SyncField(model.harmonics)] = sync_;
  sync_ = !sync_;
  Pack(fields, frame.first<kFrameBytes>());
  return kFrameBytes;
}

void Encoder::Append(std::span<const float> pcm) {
  float output = speech_.back();
  auto next = std::shift_left(speech_.begin(), speech_.end(), kFrameSamples);
  for (std::size_t n = 0; n < kFrameSamples; ++n) {
    const float input = n < pcm.size() ? std::min(32767.0f, std::max(-32768.0f, pcm[n])) : 0;  // this order drops NaN
    output = input - last_input_ + 0.99f * output;
    last_input_ = input;
    *next++ = std::abs(output) < 1e-3f ? 0 : output;  // denormals are slow
  }
}

Model Encoder::Analyse() {
  constexpr int kCentre = PitchTracker::kSpan - kDelaySamples;
  const Spectrum spectrum{std::span(speech_).subspan<kCentre - Spectrum::kReach, Spectrum::kSpan>()};
  Pitch pitch = pitch_.Track(speech_);
  if (const auto tone = tone_.Detect(spectrum)) return *tone;

  pitch.period = spectrum.Refine(pitch.period);
  Model model = ModelAt(std::clamp(static_cast<int>(2 * pitch.period - 39), 0, kMaxPitchIndex));
  HarmonicFit fit = spectrum.Fit(pitch.period, model.harmonics);
  model.voiced = voicing_.Decide(spectrum, fit, pitch, model.harmonics);
  if (model.voiced == 0) {
    model = ModelAt(kUnvoicedPitchIndex);
    fit = spectrum.Fit(PeriodOf(kUnvoicedPitchIndex), model.harmonics);
  }
  for (int i = 0; i < model.harmonics; ++i) {
    model.amplitude[i] = model.IsVoiced(i) ? fit.voiced_amplitude[i] : fit.unvoiced_amplitude[i];
  }
  return model;
}

}  // namespace iwf::imbe
