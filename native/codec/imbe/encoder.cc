#include <algorithm>
#include <cmath>

#include "codec/imbe/amplitudes.h"
#include "codec/imbe/frame.h"
#include "codec/imbe/imbe.h"
#include "codec/imbe/spectrum.h"

namespace iwf::imbe {
namespace {

// A frame with no voiced band has no pitch, only a resolution: 114 Hz here. This also keeps such frames out of
// b0 = 128..183, to which some decoders are reported to give another meaning.
constexpr int kUnvoicedPitchIndex = 100;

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
  const auto speech = std::span(speech_).subspan<kCentre - Spectrum::kReach, Spectrum::kSpan>();
  const Spectrum spectrum(speech);
  Pitch pitch = pitch_.Track(speech_);
  if (const auto tone = tone_.Detect(spectrum)) return *tone;

  pitch.period = spectrum.Refine(pitch.period);
  Model model = ModelAt(std::clamp(static_cast<int>(2 * pitch.period - 39), 0, kMaxPitchIndex));
  model.voiced = voicing_.Decide(spectrum, pitch, model.harmonics);
  if (model.voiced == 0) {
    model = ModelAt(kUnvoicedPitchIndex);
    pitch.period = PeriodOf(kUnvoicedPitchIndex);
  }
  EstimateAmplitudes(speech, pitch.period, model);
  return model;
}

}  // namespace iwf::imbe
