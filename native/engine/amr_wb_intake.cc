#include "engine/amr_wb_intake.h"

#include <cmath>
#include <utility>

#include "payload/amr_wb_payload.h"

namespace iwf {
namespace {

constexpr uint32_t kTicksPerFrame = 320;
constexpr Duration kSilenceGrace = 20ms;  // for a packet that is a little late, before its slot is filled
constexpr Duration kLongestSilence = 5s;  // with no packet at all
constexpr int64_t kLongestJump = 50;      // frames beyond the time that has passed; more is a new time base
constexpr int64_t kLongestRepair = 20;    // frames
constexpr int64_t kFadeFrames = 3;

}  // namespace

void AmrWbIntake::Add(const Arrival& arrival, std::span<const Frame> frames) {
  const FrameIndex end_before = hold_.frames.end();
  const int64_t count = frames.size();
  const int64_t skipped = SlotsSkipped(arrival);
  // A packet may repeat earlier frames as redundancy (RFC 4867 4.1).
  const bool repeats =
      skipped < 0 && -skipped < count && std::ranges::equal(frames[-skipped - 1].bytes(), last_frame_.bytes());
  if (repeats) frames = frames.subspan(-skipped);
  const int64_t covered = std::clamp<int64_t>(skipped, 0, filled_);
  filled_ -= covered;
  if (skipped > covered) FillGap(arrival, skipped - covered);

  for (const Frame& frame : frames) {
    if (frame.kind == FrameKind::kSilence && filled_ > 0) {
      --filled_;
      if (frame.size > 1) late_sid_ = frame;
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

int64_t AmrWbIntake::SlotsSkipped(const Arrival& arrival) const {
  if (!last_ || arrival.source != last_->source) return 0;
  const auto ticks = static_cast<int32_t>(arrival.header.timestamp - last_->header.timestamp);
  const int64_t slots = std::llround(static_cast<double>(ticks) / kTicksPerFrame) - last_count_;
  return slots > kLongestJump + (arrival.time - last_->time) / kFrameTime ? 0 : slots;
}

void AmrWbIntake::FillGap(const Arrival& arrival, int64_t slots) {
  // The listeners have already sat through a long gap. Filling it now would only delay what follows.
  const int64_t waited = (arrival.time - last_->time) / kFrameTime;
  if (slots > kLongestRepair) slots = std::max(slots - waited, kFadeFrames);
  const int64_t lost = last_frame_.kind == FrameKind::kSilence ? 0 : (arrival.lost - last_->lost) * last_count_;
  for (int64_t i = 0; i < slots; ++i) Append(amr_wb::EmptyFrame(i < lost ? amr_wb::kSpeechLost : amr_wb::kNoData));
}

void AmrWbIntake::FillSilence(Time now) {
  while (silence_due_ <= now) {
    Append(std::exchange(late_sid_, std::nullopt).value_or(amr_wb::EmptyFrame(amr_wb::kNoData)));
    ++filled_;
    silence_due_ = silence_due_ - last_->time < kLongestSilence ? silence_due_ + kFrameTime : kNever;
  }
}

void AmrWbIntake::Append(const Frame& frame) {
  if (frame.kind == FrameKind::kLost) counters_.frames_concealed.Add();
  hold_.frames.Add(frame);
}

}  // namespace iwf
