#include "engine/issi_intake.h"

#include <utility>

namespace iwf {

using issi::kSuperframeFrames;

void IssiIntake::Add(const Arrival& arrival, const issi::Labels& labels, std::span<const Frame> frames) {
  if (spurt_ && spurt_->tsn != labels.tsn) EndSpurt();
  if (!spurt_) spurt_ = Spurt{labels.tsn, hold_.frames.end()};
  spurt_->judge.See(labels);
  if (labels.header && !std::exchange(spurt_->header_seen, true)) {
    hold_.header = *labels.header;
    hold_.header_end = hold_.header_begin;
  }
  for (const Frame& frame : frames) {
    FillGap(arrival, frame.p25.position);
    if (spurt_->header_seen && !std::exchange(spurt_->header_placed, true)) {
      hold_.header_begin = hold_.frames.end();
      hold_.header_end = hold_.header_begin + kSuperframeFrames - frame.p25.position;
    }
    Append(frame);
    spurt_->last_voice = arrival;
  }
  Stamp();
}

void IssiIntake::FillGap(const Arrival& arrival, int position) {
  const std::optional<Arrival>& last = spurt_->last_voice;
  if (!last) return;
  const int missing = (position - spurt_->next_position + kSuperframeFrames) % kSuperframeFrames;
  // With no packet lost, frames went missing on the air only if the time for them has passed.
  const int64_t plausible = (arrival.time - last->time) / kFrameTime + issi::kMaxFramesPerPacket;
  if (arrival.lost == last->lost && missing > plausible) return;
  while (spurt_->next_position != position) Append(issi::LostFrame(spurt_->next_position));
}

void IssiIntake::Append(Frame frame) {
  if (frame.kind == FrameKind::kLost) counters_.frames_concealed.Add();
  spurt_->judge.See(frame);
  spurt_->next_position = (frame.p25.position + 1) % kSuperframeFrames;
  frame.privacy = spurt_->stamped;
  hold_.frames.Add(frame);
}

// A new verdict holds for the whole spurt, so also for what a listener has yet to be sent.
void IssiIntake::Stamp() {
  const Privacy verdict = spurt_->judge.verdict();
  if (std::exchange(spurt_->stamped, verdict) == verdict) return;
  for (FrameIndex i = std::max(spurt_->begin, hold_.frames.begin()); i < hold_.frames.end(); ++i) {
    hold_.frames.labels(i).privacy = verdict;
  }
}

void IssiIntake::EndSpurt() {
  if (!spurt_) return;
  spurt_->judge.Conclude();
  Stamp();
  hold_.header_end = std::min(hold_.header_end, hold_.frames.end());
  spurt_.reset();
}

}  // namespace iwf
