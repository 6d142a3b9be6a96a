#include "engine/timed_intake.h"

#include <cmath>
#include <utility>

#include "engine/silent_frame.h"
#include "payload/amr_wb_payload.h"

namespace iwf {
namespace {

constexpr Duration kSilenceGrace = 20ms;  // for a packet that is a little late, before its slot is filled
constexpr Duration kLongestSilence = 5s;  // with no packet at all
constexpr int64_t kLongestJump = 50;      // frames beyond the time that has passed; more is a new time base
constexpr int64_t kLongestRepair = 20;    // frames
constexpr int64_t kFadeFrames = 3;

}  // namespace

void TimedIntake::Add(const Arrival& arrival, std::span<const Frame> frames) {
  const CodecId codec = frames.front().codec;
  if (codec != last_frame_.codec) last_.reset();
  const FrameIndex end_before = hold_.frames.end();
  const int64_t count = frames.size();
  const int64_t skipped = SlotsSkipped(arrival);
  // A packet may repeat earlier frames as redundancy (RFC 4867 4.1).
  const bool repeats = codec == CodecId::kAmrWb && skipped < 0 && -skipped < count &&
                       std::ranges::equal(frames[-skipped - 1].bytes(), last_frame_.bytes());
  if (repeats) frames = frames.subspan(-skipped);
  const int64_t covered = std::clamp<int64_t>(skipped, 0, filled_);
  filled_ -= covered;
  if (skipped > covered) FillGap(arrival, skipped - covered);

  for (const Frame& frame : frames) {
    if (frame.kind == FrameKind::kSilence && filled_ > 0) {
      --filled_;
      if (frame.size > (codec == CodecId::kAmrWb ? 1 : 0)) late_sid_ = frame;
    } else {
      filled_ = 0;
      late_sid_.reset();
      Append(frame);
    }
  }
  last_ = arrival;
  last_frame_ = frames.back();
  last_count_ = count;
  if (last_frame_.kind != FrameKind::kSilence) {
    silence_due_ = kNever;
  } else if (hold_.frames.end() > end_before || silence_due_ == kNever) {
    silence_due_ = arrival.time + std::ssize(frames) * kFrameTime + kSilenceGrace;
  }
}

int64_t TimedIntake::SlotsSkipped(const Arrival& arrival) const {
  if (!last_ || arrival.source != last_->source) return 0;
  const auto ticks = static_cast<int32_t>(arrival.header.timestamp - last_->header.timestamp);
  const CodecInfo& codec = InfoOf(last_frame_.codec);
  const int64_t slots = std::llround(static_cast<double>(ticks) / codec.frame_samples) - last_count_;
  return slots > kLongestJump + (arrival.time - last_->time) / codec.frame_time() ? 0 : slots;
}

void TimedIntake::FillGap(const Arrival& arrival, int64_t slots) {
  // The listeners have already sat through a long gap. Filling it now would only delay what follows.
  const int64_t waited = (arrival.time - last_->time) / InfoOf(last_frame_.codec).frame_time();
  if (slots > kLongestRepair) slots = std::max(slots - waited, kFadeFrames);
  // A waveform's packets need not be as long as its frames.
  const int64_t per_packet = IsWaveform(last_frame_.codec) ? slots : last_count_;
  const int64_t lost = last_frame_.kind == FrameKind::kSilence ? 0 : (arrival.lost - last_->lost) * per_packet;
  for (int64_t i = 0; i < slots; ++i) Append(Missing(i < lost));
}

// Stands in for a frame that was lost, or never sent. TETRA has no way to say the latter.
Frame TimedIntake::Missing(bool lost) const {
  const CodecId codec = last_frame_.codec;
  if (codec == CodecId::kAmrWb) return amr_wb::EmptyFrame(lost ? amr_wb::kSpeechLost : amr_wb::kNoData);
  Frame frame = codec == CodecId::kTetra ? SilentFrame(codec) : Frame{};
  frame.codec = codec;
  frame.kind = lost || codec == CodecId::kTetra ? FrameKind::kLost : FrameKind::kSilence;
  frame.privacy = last_frame_.privacy;
  return frame;
}

void TimedIntake::FillSilence(Time now) {
  while (silence_due_ <= now) {
    Append(std::exchange(late_sid_, std::nullopt).value_or(Missing(false)));
    ++filled_;
    silence_due_ = silence_due_ - last_->time < kLongestSilence ? silence_due_ + kFrameTime : kNever;
  }
}

void TimedIntake::Append(const Frame& frame) {
  if (frame.kind == FrameKind::kLost) counters_.frames_concealed.Add();
  hold_.frames.Add(frame);
}

}  // namespace iwf
