#include "codec/waveform/gap_filler.h"

#include "dsp/sample.h"

namespace iwf::waveform {
namespace {

constexpr std::size_t kHistoryMs = 40;
constexpr std::size_t kShortestPeriodMs = 5;  // a higher voice repeats two periods
constexpr std::size_t kLongestPeriodMs = 15;
constexpr std::size_t kMatchMs = 15;
constexpr std::size_t kFadeFromMs = 10;
constexpr std::size_t kFadeToMs = 60;
constexpr std::size_t kBlendMs = 4;
// Comfort noise must never be taken for a signal.
constexpr float kLoudestToldDbov = -40;
constexpr float kLoudestGuessedDbov = -60;

float RmsOf(float dbov) { return kFullScale * std::pow(10.0f, dbov / 20); }

}  // namespace

GapFiller::GapFiller(int rate) : per_ms_(rate / 1000), history_(kHistoryMs * per_ms_) {}

void GapFiller::Hear(std::span<float> pcm) {
  const std::size_t blend = concealed_ > 0 ? kBlendMs * per_ms_ : 0;
  for (std::size_t i = 0; i < blend; ++i) pcm[i] = std::lerp(Continue(), pcm[i], (i + 1.0f) / blend);
  Remember(pcm);
  if (noise_told_) return;
  const float rms = std::sqrt(PowerOf(pcm));
  noise_rms_ = std::min(rms, noise_rms_ < 0 ? RmsOf(kLoudestGuessedDbov) : noise_rms_);
}

void GapFiller::Conceal(std::span<float> pcm) {
  if (concealed_ == 0) period_ = FindPeriod();
  for (float& sample : pcm) sample = Continue();
}

void GapFiller::MakeNoise(std::span<float> pcm) {
  const float peak = std::max(noise_rms_, 0.0f) * std::sqrt(3.0f);
  for (float& sample : pcm) sample = peak * (2.0f * random_() / random_.max() - 1);
  Remember(pcm);
}

void GapFiller::SetNoiseLevel(float dbov) {
  noise_rms_ = RmsOf(std::min(dbov, kLoudestToldDbov));
  noise_told_ = true;
}

// The lag at which the end of the history is most like what went before. The search runs at 8 kHz.
std::size_t GapFiller::FindPeriod() const {
  const std::size_t stride = per_ms_ / 8;
  std::size_t best = kLongestPeriodMs * per_ms_;
  float best_likeness = 0;
  for (std::size_t lag = kShortestPeriodMs * per_ms_; lag <= kLongestPeriodMs * per_ms_; lag += stride) {
    float product = 0;
    float energy = 1;
    for (std::size_t i = history_.size() - kMatchMs * per_ms_; i < history_.size(); i += stride) {
      product += history_[i] * history_[i - lag];
      energy += history_[i - lag] * history_[i - lag];
    }
    const float likeness = product / std::sqrt(energy);
    if (likeness <= best_likeness) continue;
    best_likeness = likeness;
    best = lag;
  }
  return best;
}

float GapFiller::Continue() {
  const float ms = static_cast<float>(concealed_) / per_ms_;
  const float gain = std::clamp((kFadeToMs - ms) / (kFadeToMs - kFadeFromMs), 0.0f, 1.0f);
  const std::size_t phase = concealed_++ % period_;
  // The step from the period's end back to its start would click, so it is spread over a millisecond.
  const float step = history_.back() - history_[history_.size() - period_ - 1];
  const float easing = step * std::max(1 - (phase + 1.0f) / per_ms_, 0.0f);
  return gain * (history_[history_.size() - period_ + phase] + easing);
}

void GapFiller::Remember(std::span<const float> pcm) {
  concealed_ = 0;
  std::ranges::copy(pcm, std::shift_left(history_.begin(), history_.end(), pcm.size()));
}

}  // namespace iwf::waveform
