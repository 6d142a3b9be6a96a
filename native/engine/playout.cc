#include "engine/playout.h"

#include <unordered_map>

namespace iwf {
namespace {

// A listener may be this far ahead of the pace of speech: a packet of three frames goes on whole.
constexpr Duration kLead = 50ms;
// After a stall this much is made up at once. The listener has run dry, and pacing would keep the delay for good.
constexpr Duration kCatchUp = 400ms;
constexpr Duration kSilenceSpacing = 19ms;
constexpr FrameIndex kSilenceSlack = 3;
constexpr Duration kOtherShardPoll = 1ms;
constexpr Duration kConfigurePoll = 10ms;
constexpr Duration kConfigureWait = 1s;  // once the burst is complete

}  // namespace

void Playout::Route(const std::vector<RouteEntry>& entries) {
  std::unordered_map<uint64_t, Listener> before;
  for (Listener& listener : listeners_) before.emplace(listener.entry.claim, std::move(listener));
  listeners_.clear();
  const FrameIndex end = hold_.frames.end();
  const FrameIndex start = hold_.frames.hold_start();
  bool clipped = false;
  for (const RouteEntry& entry : entries) {
    if (auto staying = before.extract(entry.claim)) {
      listeners_.emplace_back(std::move(staying.mapped())).entry = entry;
    } else {
      listeners_.push_back({entry, entry.from_start ? start : end});
      clipped |= entry.from_start;
    }
  }
  if (clipped) context_.counters.Count(Drop::kHoldOverflow, start);
  for (auto& [claim, listener] : before) Dismiss(listener);
}

void Playout::Remove(uint32_t stream) {
  const auto found =
      std::ranges::find(listeners_, stream, [](const Listener& each) { return each.entry.stream->id(); });
  if (found == listeners_.end()) return;
  Dismiss(*found);
  listeners_.erase(found);
}

void Playout::Dismiss(Listener& listener) {
  renditions_.Release(listener.rendition);
  // If this cannot be delivered, the stream's next burst flushes the same packet.
  if (!listener.ended) Deliver(listener, {Delivery::Kind::kStop});
}

Time Playout::Pump() {
  if (hold_.complete) completed_ = std::min(completed_, context_.now);
  // One frame each in turn, and all formats known first, so that listeners at the same place share one decode.
  for (;;) {
    for (Listener& listener : listeners_) listener.entry.stream->PrefetchSender();
    for (Listener& listener : listeners_) Prepare(listener);
    Time next = kNever;
    for (Listener& listener : listeners_) next = std::min(next, Serve(listener));
    if (next > context_.now) return next;
  }
}

bool Playout::Drained() const {
  return hold_.complete && std::ranges::all_of(listeners_, [](const Listener& listener) {
           return listener.ended && listener.entry.stream->HasPlayed(listener.entry.claim);
         });
}

// Moves the cursor past what the listener will never get, and finds its rendition.
void Playout::Prepare(Listener& listener) {
  listener.format = listener.entry.stream->format();
  if (listener.ended || !listener.format.configured) return;
  const FrameRing& frames = hold_.frames;
  if (listener.cursor < frames.begin()) {
    const FrameIndex start = frames.hold_start();
    context_.counters.Count(Drop::kHoldOverflow, start - std::exchange(listener.cursor, start));
  }
  for (; listener.cursor < frames.end() && Withholds(listener, frames.labels(listener.cursor)); ++listener.cursor) {
    renditions_.Release(std::exchange(listener.rendition, nullptr));
  }
  if (listener.cursor >= frames.end()) return;
  const Frame frame = frames[listener.cursor];
  if (frame.privacy == Privacy::kUnknown) return;
  if (IsLmr(frame.codec) && listener.format.codec == frame.codec) {
    renditions_.Release(std::exchange(listener.rendition, nullptr));
  } else if (listener.rendition || !PassesUnchanged(frame, listener.format)) {
    listener.rendition = renditions_.Use(listener.rendition, listener.format, listener.cursor);
  }
}

bool Playout::Withholds(const Listener& listener, const FrameLabels& frame) {
  if (frame.privacy == Privacy::kUnknown) return false;
  const bool encrypted = frame.privacy == Privacy::kEncrypted;
  const RouteEntry& entry = listener.entry;
  if (encrypted ? entry.accepts_encrypted && frame.codec == listener.format.codec : entry.accepts_clear) return false;
  if (!std::exchange(withheld_[encrypted], true)) context_.Emit(Event::kWithheld, burst_, encrypted);
  return true;
}

// Plays one frame of the hold at most, and returns when the listener next needs attention.
Time Playout::Serve(Listener& listener) {
  const Time now = context_.now;
  if (listener.ended) return listener.entry.stream->HasPlayed(listener.entry.claim) ? kNever : now + kOtherShardPoll;
  const FrameIndex cursor = listener.cursor;
  const bool pending = cursor < hold_.frames.end();
  Rendition* const rendition = listener.rendition;
  std::optional<Yield> yield;
  if (!listener.format.configured) {
    if (pending && (!hold_.complete || now - completed_ < kConfigureWait)) return now + kConfigurePoll;
  } else if (pending || (hold_.complete && rendition)) {
    if (pending && hold_.frames.labels(cursor).privacy == Privacy::kUnknown) return kNever;
    if (const Time allowed = Pace(listener); allowed > now) return allowed;
    yield = rendition ? rendition->transcoder.YieldOf(*rendition, cursor) : Yield{cursor, cursor + 1};
  }
  if (!yield) {
    if (!hold_.complete) return kNever;
    listener.ended = Deliver(listener, {Delivery::Kind::kEnd});
    return listener.ended ? now : now + kOtherShardPoll;
  }

  if (!DeliverVoice(listener, rendition ? rendition->frames : hold_.frames, *yield)) return now + kOtherShardPoll;
  listener.due = (listener.due == kNever ? now : std::max(listener.due, now - kCatchUp)) + hold_.frames.frame_time();
  listener.last_sent = now;
  return ++listener.cursor < hold_.frames.end() || hold_.complete ? now : kNever;
}

bool Playout::DeliverVoice(Listener& listener, const FrameRing& frames, Yield yield) {
  for (; yield.begin + listener.part < yield.end; ++listener.part) {
    Delivery delivery{.frame = frames[yield.begin + listener.part]};
    if (listener.cursor >= hold_.header_begin && listener.cursor < hold_.header_end) delivery.header = hold_.header;
    if (!Deliver(listener, std::move(delivery))) return false;
  }
  listener.part = 0;
  return true;
}

Time Playout::Pace(const Listener& listener) const {
  if (listener.due == kNever) return context_.now;
  const Time allowed = listener.due - kLead;
  // Silence comes partly from a clock and partly from packets. Unless speech is waiting, even it out.
  const FrameRing& frames = hold_.frames;
  if (hold_.complete || frames.end() - listener.cursor > kSilenceSlack) return allowed;
  for (FrameIndex i = listener.cursor; i < frames.end(); ++i) {
    if (frames.labels(i).kind != FrameKind::kSilence) return allowed;
  }
  return std::max(allowed, listener.last_sent + kSilenceSpacing);
}

bool Playout::Deliver(const Listener& listener, Delivery&& delivery) {
  Stream& stream = *listener.entry.stream;
  delivery.stream = stream.id();
  delivery.claim = listener.entry.claim;
  if (&stream.context() == &context_) {
    stream.Deliver(delivery);
    return true;
  }
  const bool posted = stream.context().mailbox.Push(delivery);
  stream.context().Wake();
  return posted;
}

}  // namespace iwf
