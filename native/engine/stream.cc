#include "engine/stream.h"

#include <bit>
#include <ranges>

#include "payload/amr_wb_payload.h"

namespace iwf {
namespace {

constexpr Duration kKeepTime = 1100ms;  // the longest pre-roll, and a little for the command to arrive
constexpr Duration kStrayInterval = 200ms;

// The modes of the set that are at or below `highest`. If there is none, the lowest comes nearest.
unsigned ModesUpTo(unsigned mode_set, int highest) {
  const unsigned modes = mode_set & ((2u << highest) - 1);
  return modes ? modes : mode_set & -mode_set;
}

// Besides voice, a burst needs whatever tells it about encryption.
bool ConcernsBurst(const Voice& voice) {
  if (!voice.frames.empty()) return true;
  const issi::Labels& labels = *voice.issi;
  const bool from_talker =
      labels.type == issi::kRequest || labels.type == issi::kStart || labels.type == issi::kProgress;
  return from_talker && (labels.header || labels.service_options & issi::kEncryptedOption);
}

}  // namespace

Stream::Stream(Context& context, StreamIdentity identity, Descriptor rtp, Descriptor rtcp)
    : context_(context),
      identity_(identity),
      rtp_(std::move(rtp)),
      rtcp_(std::move(rtcp)),
      sender_(context, rtp_.fd(), identity.ssrc, source_),
      reporter_(context, rtcp_.fd(), identity.ssrc, sender_),
      reorderer_(context, [this](const Arrival& arrival, Bytes payload) { Dispatch(arrival, payload); }),
      expiry_(context.timers, [this] { Expire(context_.now - kKeepTime); }),
      mode_request_(amr_wb::kNoModeRequest) {}

void Stream::Configure(const StreamSettings& settings) {
  if (settings_ && settings_->remote != settings.remote) mode_request_ = amr_wb::kNoModeRequest;
  sender_.Configure(settings);
  source_.Configure(settings.remote, settings.latching);
  reporter_.Configure(settings);
  settings_ = settings;
  PublishFormat();
  while (!unjudged_.empty()) {
    ReceiveRtp(unjudged_.note(0).source, unjudged_.bytes(0), unjudged_.note(0).time);
    unjudged_.Remove(0);
  }
}

void Stream::PublishFormat() {
  OutputFormat format{.configured = true, .codec = settings_->codec};
  if (format.codec == CodecId::kAmrWb) {
    format.dtx = settings_->dtx;
    format.allowed_modes = ModesUpTo(settings_->mode_set, mode_request_);
    format.mode = std::bit_width(ModesUpTo(format.allowed_modes, settings_->mode)) - 1;
  }
  format_.store(format, std::memory_order_release);
}

void Stream::Deliver(const Delivery& delivery) {
  if (delivery.claim < claim_) return;
  if (delivery.claim > claim_) sender_.BeginBurst();
  claim_ = delivery.claim;
  if (delivery.kind == Delivery::Kind::kVoice) return sender_.SendVoice(delivery.frame, delivery.header);
  sender_.Flush();
  if (delivery.kind == Delivery::Kind::kStop) return;
  context_.Emit(Event::kPlayed, id(), static_cast<uint32_t>(claim_));
  played_.store(claim_, std::memory_order_release);
}

void Stream::ReceiveRtp(const Endpoint& source, Bytes datagram, Time arrival) {
  if (!settings_) {
    while (!unjudged_.Fits(datagram)) DropUnjudged();
    unjudged_.Add({source, arrival}, datagram);
    return Expire(arrival - kKeepTime);
  }
  if (!source_.Admits(source)) return context_.counters.Count(Drop::kWrongSource);
  if (IsRtcp(datagram)) return;
  auto packet = ParseRtp(datagram);
  if (!packet) return context_.counters.Count(Drop::kMalformed);
  if (packet->header.payload_type != settings_->receive_payload_type) {
    context_.counters.Count(Drop::kPayloadType);
    // A key press or keep-alive takes a sequence number, which must not look like a loss.
    if (!reorderer_.Follows(packet->header.ssrc) || source != source_.peer()) return;
    packet->payload = {};
  } else if (!Unpack(packet->payload)) {
    return;
  }
  source_.Learn(source);
  reorderer_.Push(*packet, arrival);
}

std::optional<Voice> Stream::Unpack(Bytes payload) {
  ReceivedFrames& unpacked = context_.unpacked;
  if (settings_->codec == CodecId::kImbe) {
    if (const auto labels = issi::Unpack(payload, unpacked)) return Voice{unpacked.frames(), labels, mode_request_};
  } else if (const auto request = amr_wb::Unpack(payload, settings_->octet_aligned, unpacked)) {
    return Voice{unpacked.frames(), std::nullopt, *request};
  }
  context_.counters.Count(Drop::kMalformed);
  return std::nullopt;
}

void Stream::Dispatch(const Arrival& arrival, Bytes payload) {
  reporter_.Count(arrival);
  const auto voice = payload.empty() ? std::nullopt : Unpack(payload);
  if (!voice) return;
  const int request = voice->mode_request;
  if (request != mode_request_ && (request <= amr_wb::kHighestMode || request == amr_wb::kNoModeRequest)) {
    mode_request_ = request;
    PublishFormat();
  }
  if (voice->issi && identity_.wants_control) PassControl(*voice, payload);
  if (!ConcernsBurst(*voice)) return;
  const auto tsn = voice->issi ? std::optional(voice->issi->tsn) : std::nullopt;
  for (const Tap& tap : taps_ | std::views::reverse) {
    if (tap.Takes(tsn)) return tap.collector->Collect(arrival, *voice);
  }
  KeepForBurst({arrival, tsn, !voice->frames.empty()}, payload);
  // NO_DATA and SID frames keep a NAT binding open. Their sender is not talking.
  const bool speech = std::ranges::find(voice->frames, FrameKind::kSpeech, &Frame::kind) != voice->frames.end();
  if (!speech || context_.now - stray_reported_ < kStrayInterval) return;
  stray_reported_ = context_.now;
  context_.Emit(Event::kStrayVoice, id());
}

void Stream::PassControl(const Voice& voice, Bytes payload) {
  if (!control_.IsNews(*voice.issi, !voice.frames.empty(), context_.now)) return;
  if (!control_.HasRoom(context_.now)) return context_.counters.Count(Drop::kEventOverflow);
  context_.Emit(Event::kControl, id(), 0, payload);
}

void Stream::KeepForBurst(const Unclaimed& packet, Bytes payload) {
  while (!pre_roll_.Fits(payload)) DropUnclaimed(0);
  pre_roll_.Add(packet, payload);
  Expire(context_.now - kKeepTime);
}

void Stream::Expire(Time before) {
  while (!pre_roll_.empty() && pre_roll_.note(0).arrival.time <= before) DropUnclaimed(0);
  // Once configured, what is unjudged is being replayed.
  while (!settings_ && !unjudged_.empty() && unjudged_.note(0).time <= before) DropUnjudged();
  if (!pre_roll_.empty()) return expiry_.Set(pre_roll_.note(0).arrival.time + kKeepTime);
  expiry_.Set(unjudged_.empty() ? kNever : unjudged_.note(0).time + kKeepTime);
}

void Stream::DropUnjudged() {
  context_.counters.Count(Drop::kUnconfigured);
  unjudged_.Remove(0);
}

void Stream::DropUnclaimed(std::size_t index) {
  if (pre_roll_.note(index).has_voice) context_.counters.Count(Drop::kNoFloor);
  pre_roll_.Remove(index);
}

void Stream::Attach(Collector& collector, std::optional<uint8_t> tsn, Duration pre_roll) {
  const Tap tap{&collector, tsn};
  for (const Tap& earlier : std::vector(taps_)) {
    if (!tap.Takes(earlier.tsn)) continue;
    Detach(*earlier.collector);
    earlier.collector->CutOff(false);
  }
  taps_.push_back(tap);
  for (std::size_t i = 0; i < pre_roll_.size();) {
    const Unclaimed& packet = pre_roll_.note(i);
    if (!tap.Takes(packet.tsn)) {
      ++i;
      continue;
    }
    // A header word belongs to its spurt however early it came.
    if (context_.now - packet.arrival.time >= pre_roll && (packet.has_voice || !tsn)) {
      DropUnclaimed(i);
      continue;
    }
    if (const auto voice = Unpack(pre_roll_.bytes(i))) collector.Collect(packet.arrival, *voice);
    pre_roll_.Remove(i);
  }
}

void Stream::Detach(Collector& collector) {
  std::erase_if(taps_, [&](const Tap& tap) { return tap.collector == &collector; });
}

void Stream::Close() {
  reorderer_.Flush();
  for (const Tap& tap : std::exchange(taps_, {})) tap.collector->CutOff(true);
  Expire(kNever);
  sender_.Flush();
  reporter_.Close();
  context_.outbox.Flush();
  // A route may still name this stream for a moment. Every claim is now out of date.
  claim_ = UINT64_MAX;
  played_.store(claim_, std::memory_order_release);
  rtp_ = {};
  rtcp_ = {};
}

}  // namespace iwf
