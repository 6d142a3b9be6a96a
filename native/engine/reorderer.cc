#include "engine/reorderer.h"

namespace iwf {
namespace {

constexpr int kLongestGap = 500;  // packets; a larger step is a fresh start and not a loss
constexpr Duration kRestartPause = 300ms;
constexpr Duration kLongestDetour = 2s;

uint32_t FingerprintOf(const RtpHeader& header, Bytes payload) { return Fingerprint(payload, header.timestamp); }

}  // namespace

Reorderer::Reorderer(Context& context, Sink sink)
    : context_(context), sink_(std::move(sink)), timer_(context.timers, [this] { SkipGap(); }) {}

void Reorderer::Push(const RtpPacket& packet, Time arrival) {
  const int ahead = static_cast<int16_t>(packet.header.sequence - expected_);
  if (!Follows(packet.header.ssrc) || ahead > kLongestGap) {
    Restart(packet.header);
  } else if (ahead < 0) {
    if (IsStale(packet, arrival)) return;
    Restart(packet.header);
  } else if (ahead > 0) {
    return Hold(packet, arrival);
  }
  Pass({packet.header, arrival}, packet.payload);
  PassHeld();
}

// A number from the past is a duplicate, a latecomer, or a sender who has begun again under the same SSRC.
bool Reorderer::IsStale(const RtpPacket& packet, Time arrival) {
  const uint16_t behind = expected_ - packet.header.sequence;
  const Duration pause = arrival - last_passed_;
  if (behind > past_.size() || pause > kLongestDetour) return false;
  const Past& past = past_[packet.header.sequence % past_.size()];
  if (past.fate == Past::Fate::kPassed && past.fingerprint != FingerprintOf(packet.header, packet.payload))
    return false;
  if (past.fate == Past::Fate::kUnknown && pause > kRestartPause) return false;
  context_.counters.Count(past.fate == Past::Fate::kPassed ? Drop::kDuplicate : Drop::kLate);
  return true;
}

void Reorderer::Restart(const RtpHeader& header) {
  Flush();
  past_.fill({});
  ssrc_ = header.ssrc;
  expected_ = header.sequence;
  ++source_;
}

void Reorderer::Hold(const RtpPacket& packet, Time arrival) {
  for (std::size_t i = 0; i < held_.size(); ++i) {
    if (held_.note(i).header.sequence == packet.header.sequence) return context_.counters.Count(Drop::kDuplicate);
  }
  if (!held_.Fits(packet.payload)) {
    SkipGap();
    return Push(packet, arrival);
  }
  held_.Add({packet.header, arrival}, packet.payload);
  PassHeld();
}

void Reorderer::Pass(Arrival arrival, Bytes payload) {
  past_[expected_++ % past_.size()] = {Past::Fate::kPassed, FingerprintOf(arrival.header, payload)};
  last_passed_ = std::max(last_passed_, arrival.time);
  arrival.source = source_;
  arrival.lost = lost_;
  sink_(arrival, payload);
}

void Reorderer::PassHeld() {
  for (std::size_t i = 0; i < held_.size();) {
    if (held_.note(i).header.sequence != expected_) {
      ++i;
      continue;
    }
    Pass(held_.note(i), held_.bytes(i));
    held_.Remove(i);
    i = 0;
  }
  timer_.Set(waiting() ? held_.note(0).time + context_.settings.reorder_time : kNever);
}

void Reorderer::SkipGap() {
  uint16_t gap = UINT16_MAX;
  for (std::size_t i = 0; i < held_.size(); ++i)
    gap = std::min<uint16_t>(gap, held_.note(i).header.sequence - expected_);
  lost_ += gap;
  context_.counters.packets_lost.Add(gap);
  while (gap--) past_[expected_++ % past_.size()] = {Past::Fate::kSkipped};
  PassHeld();
}

void Reorderer::Flush() {
  while (waiting()) SkipGap();
}

}  // namespace iwf
