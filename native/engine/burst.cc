#include "engine/burst.h"

namespace iwf {
namespace {

constexpr Duration kVoiceInterval = 100ms;
// Long enough for the shard to read its sockets once more.
constexpr Duration kOneTurn = 1ms;
// Opus is decoded in JavaScript, which may be busy.
constexpr Duration kDecoderPoll = 5ms;
constexpr Duration kDecoderWait = 1s;

}  // namespace

Burst::Burst(Context& context, uint32_t id, Stream* talker, std::optional<uint8_t> tsn, Duration pre_roll)
    : context_(context),
      id_(id),
      talker_(talker),
      end_in_sequence_(tsn || (talker && talker->is_frame_port())),
      timer_(context.timers, [this] { OnTimer(); }) {
  if (talker) {
    talker->Attach(*this, tsn, pre_roll);
  } else {
    CutOff(true);
  }
}

Burst::~Burst() {
  if (talker_) talker_->Detach(*this);
  playout_.Route({});
}

void Burst::Route(const std::vector<RouteEntry>& entries) {
  ++routes_;
  playout_.Route(entries);
  Pump();
}

void Burst::Remove(uint32_t stream) {
  playout_.Remove(stream);
  Pump();
}

void Burst::Finish() {
  if (std::exchange(finished_, true)) return;
  // A Floor Release travels on another port and can overtake voice. An ISSI END cannot without leaving a gap.
  if (talker_) stop_collecting_ = context_.now + kOneTurn + (end_in_sequence_ ? 0ms : context_.settings.reorder_time);
  Pump();
}

void Burst::Collect(const Arrival& arrival, const Voice& voice) {
  if (voice.issi) {
    issi_.Add(arrival, *voice.issi, voice.frames);
  } else {
    timed_.Add(arrival, voice.frames);
  }
  Pump();
  if (voice.frames.empty() || voice.quiet || context_.now - voice_reported_ < kVoiceInterval) return;
  // After a pause, the floor may be about to give up on the talker.
  const bool steady = context_.now - std::exchange(voice_reported_, context_.now) < 2 * kVoiceInterval;
  if (steady) return context_.EmitSoon(Event::kVoice, id_);
  context_.Emit(Event::kVoice, id_);
}

void Burst::CutOff(bool stream_closed) {
  talker_ = nullptr;
  stop_collecting_ = kNever;
  finished_ |= stream_closed;
  issi_.EndSpurt();
  hold_.complete = true;
  Pump();
}

// Silence is filled here alone: timers run after the sockets are read, so a busy shard takes no waiting packet as late.
void Burst::OnTimer() {
  if (stop_collecting_ > context_.now) {
    if (talker_ && !finished_ && !talker_->AwaitsPackets()) timed_.FillSilence(context_.now);
    return Pump();
  }
  if (talker_->AwaitsPackets() && !std::exchange(waited_at_gap_, true)) {
    stop_collecting_ = context_.now + context_.settings.reorder_time;
    return Pump();
  }
  talker_->GiveUpOnPackets();
  if (talker_->AwaitsDecoder() && (waited_for_decoder_ += kDecoderPoll) <= kDecoderWait) {
    stop_collecting_ = context_.now + kDecoderPoll;
    return Pump();
  }
  talker_->Detach(*this);
  CutOff(false);
}

void Burst::Pump() {
  Time next = std::min(playout_.Pump(), stop_collecting_);
  if (talker_ && !finished_) next = std::min(next, std::max(timed_.silence_due(), context_.now + kOneTurn));
  timer_.Set(next);
  if (!finished_ || drained_routes_ == routes_ || !playout_.Drained()) return;
  drained_routes_ = routes_;
  context_.Emit(Event::kDrained, id_, routes_);
}

}  // namespace iwf
