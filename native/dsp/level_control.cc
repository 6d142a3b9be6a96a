#include "dsp/level_control.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "dsp/sample.h"

namespace iwf {
namespace {

constexpr float kFaintestSpeechDbov = -57;  // a burst whose loudest frame is below this is left alone
constexpr float kLoudestNoiseDbov = -40;    // a steady sound above this is a signal, such as a paging tone
constexpr float kAboveNoiseDb = 6;
constexpr float kFreshStartDb = 4;
constexpr float kActiveRangeDb = 30;    // below the loudest frame: what counts towards the level
constexpr float kSteeringRangeDb = 20;  // below the loudest frame: what may move the gain
constexpr float kMemory = 0.985f;       // for each frame of speech: 1.3 s
constexpr float kLoudestFadeDb = 0.08f;
constexpr float kQuietestRiseDb = 0.1f;
constexpr int kHangoverFrames = 10;
constexpr float kMaxCutDb = 24;
// The most that the gain moves in a frame. It shrinks as speech is heard, since a moving gain costs intelligibility.
constexpr float kFirstRiseDb = 9;
constexpr float kFirstFallDb = 24;
constexpr float kSettledStepDb = 0.2f;
constexpr float kSettlingFrames = 15;
// Peaks are held to this. A vocoder does not keep the waveform, and its own peaks can be 5 dB higher.
constexpr float kCrestDb = 18;
constexpr float kCeilingDbov = -3;
constexpr float kUrgentFall = 1.2f;
constexpr int kAttackSamples = 16;

float ToDb(float power) { return 10 * std::log10(power + 1e-12f); }
float ToFactor(float db) { return std::pow(10.0f, db / 20); }

}  // namespace

void LevelControl::Process(std::span<float> frame) {
  if (frame.empty()) return;
  if (Hear(PowerOf(frame) / (kFullScale * kFullScale))) {
    const float wanted = std::clamp(settings_.target_dbov - SpeechDbov(), -kMaxCutDb, settings_.max_gain_db);
    const float age = speech_frames_++ / kSettlingFrames;
    const float agility = 1 / (1 + age * age);
    gain_db_ += std::clamp(wanted - gain_db_, -kSettledStepDb - kFirstFallDb * agility,
                           kSettledStepDb + kFirstRiseDb * agility);
  }
  Amplify(frame);
}

// Returns whether the frame is speech.
bool LevelControl::Hear(float power) {
  const float dbov = ToDb(power);
  const auto bin = static_cast<std::size_t>(std::max(-dbov, 0.0f));
  // Muted frames say nothing about the noise around the talker, nor does the partly filled one that follows them.
  const bool was_muted = std::exchange(muted_, bin >= bins_.size());
  if (muted_) return false;
  // After a much louder frame, what went before was a breath or the room, and the gain must be free to follow.
  if (dbov > loudest_dbov_ + kFreshStartDb) speech_frames_ /= 2;
  loudest_dbov_ = std::max(loudest_dbov_, dbov);
  if (!was_muted) quietest_dbov_ = std::min(quietest_dbov_ + kQuietestRiseDb, dbov);
  const bool audible = loudest_dbov_ > kFaintestSpeechDbov && dbov > loudest_dbov_ - kActiveRangeDb;
  if (!audible) return false;
  const bool speech =
      dbov > loudest_dbov_ - kSteeringRangeDb && dbov > std::min(quietest_dbov_ + kAboveNoiseDb, kLoudestNoiseDbov);
  // A long pause full of noise must not pull the level down.
  if (!speech && ++pause_frames_ > kHangoverFrames) return false;
  if (speech) {
    pause_frames_ = 0;
    loudest_dbov_ -= kLoudestFadeDb;
    for (Bin& old : bins_) old = old.frames < 1e-3f ? Bin{} : Bin{old.frames * kMemory, old.power * kMemory};
  }
  bins_[bin].frames += 1;
  bins_[bin].power += power;
  return speech;
}

float LevelControl::SpeechDbov() const {
  Bin total;
  for (std::size_t bin = 0; bin < bins_.size() && bin <= kActiveRangeDb - loudest_dbov_; ++bin) {
    total.frames += bins_[bin].frames;
    total.power += bins_[bin].power;
  }
  return ToDb(total.power / std::max(total.frames, 1.0f));
}

void LevelControl::Amplify(std::span<float> frame) {
  const float ceiling = kFullScale * ToFactor(std::min(settings_.target_dbov + kCrestDb, kCeilingDbov));
  const float limit = ceiling / std::max(PeakOf(frame), 1.0f);
  const float factor = std::min(ToFactor(gain_db_), limit);
  const bool urgent = applied_ > limit || applied_ > kUrgentFall * factor;
  const int count = static_cast<int>(frame.size());
  const int ramp = urgent ? std::min(kAttackSamples, count) : count;
  const float from = applied_, step = (factor - from) / ramp;
  for (int i = 0; i < count; ++i) frame[i] = Clip(frame[i] * (from + step * std::min(i + 1, ramp)), ceiling);
  applied_ = factor;
}

}  // namespace iwf
