#include "engine/sender.h"

#include <random>

#include "payload/amr_wb_payload.h"
#include "payload/rtp.h"

namespace iwf {
namespace {

// Within a burst, a frame this late comes after a pause. Anything less is jitter, which timestamps must not show.
constexpr Duration kPause = 500ms;

}  // namespace

Sender::Sender(Context& context, int fd, uint32_t ssrc, const SourceCheck& destination)
    : context_(context), fd_(fd), ssrc_(ssrc), destination_(destination), frame_time_(Clock::now()) {
  std::random_device random;
  sequence_ = random() & 0x7fff;  // far from a wrap, which SRTP receivers would have to guess (RFC 3711 3.3.1)
  timestamp_ = random();
}

void Sender::Configure(const StreamSettings& settings) {
  if (settings.codec != settings_.codec || settings.frames_per_packet != settings_.frames_per_packet) Flush();
  if (settings.codec != settings_.codec || settings.remote != settings_.remote) BeginBurst();
  settings_ = settings;
}

void Sender::SetSpurt(const issi::Spurt& spurt) {
  if (spurt.tsn != spurt_.tsn) {
    Flush();
    announced_ = Privacy::kUnknown;
    spurt_frames_ = 0;
  }
  spurt_ = spurt;
}

void Sender::BeginBurst() {
  Flush();
  new_burst_ = true;
  announced_ = Privacy::kUnknown;
}

void Sender::SendVoice(const Frame& frame, const std::optional<issi::CipherHeader>& header) {
  if (frame.codec != settings_.codec) return;  // it was on its way when the codec changed
  FollowWallClock();
  if (frame.codec == CodecId::kAmrWb) {
    QueueAmrWb(frame);
  } else {
    QueueImbe(frame, header);
  }
  new_burst_ = false;
  Tick(1);
  if (queued_.frames().size() >= settings_.frames_per_packet) Flush();
}

void Sender::SendControl(Bytes payload) {
  Flush();
  FollowWallClock();
  Send(false, timestamp_, [&](Writer& out) { out.Append(payload); });
}

void Sender::FollowWallClock() {
  const Duration late = context_.now - frame_time_;
  if (late < (new_burst_ ? kFrameTime / 2 : kPause)) return;
  Flush();
  Tick((late + kFrameTime / 2) / kFrameTime);
  in_silence_ = true;
}

void Sender::Tick(int64_t frames) {
  timestamp_ += static_cast<uint32_t>(frames * InfoOf(settings_.codec).frame_samples);
  frame_time_ += frames * kFrameTime;
}

Frame& Sender::Queue(const Frame& frame) {
  if (queued_.frames().empty()) queued_timestamp_ = timestamp_;
  return queued_.Add(frame);
}

// The marker shows the start of a burst, and of speech after silence (RFC 4867 4.1).
void Sender::QueueAmrWb(const Frame& frame) {
  const bool silence = frame.kind == FrameKind::kSilence;
  if (new_burst_ || (in_silence_ && !silence)) {
    Flush();
    marker_ = true;
  }
  in_silence_ = silence;
  if (amr_wb::TypeOf(frame.data[0]) == amr_wb::kNoData) return Flush();
  Queue(frame);
}

void Sender::QueueImbe(const Frame& frame, const std::optional<issi::CipherHeader>& header) {
  const bool encrypted = frame.privacy == Privacy::kEncrypted;
  if (frame.privacy != announced_) {
    Flush();
    // Without the talker's header word, a listener enters late by the encryption sync.
    header_ = encrypted ? header : issi::kClearHeader;
    announced_ = frame.privacy;
  }
  // The key stream is tied to the talker's superframe. Clear voice gets one of ours, which begins with the spurt.
  if (encrypted) {
    const int position = spurt_frames_ % issi::kSuperframeFrames;
    spurt_frames_ += (frame.p25.position - position + issi::kSuperframeFrames) % issi::kSuperframeFrames;
  }
  issi::Place(Queue(frame), spurt_frames_ % issi::kSuperframeFrames, spurt_frames_ / issi::kSuperframeFrames);
  ++spurt_frames_;
}

void Sender::Flush() {
  if (queued_.frames().empty()) return;
  const bool amr_wb = settings_.codec == CodecId::kAmrWb;
  Send(amr_wb && marker_, queued_timestamp_, [&](Writer& out) {
    if (amr_wb) return amr_wb::Pack(queued_.frames(), settings_.octet_aligned, out);
    issi::Pack(spurt_, header_, queued_.frames(), out);
  });
  queued_.Clear();
  header_.reset();
  marker_ = false;
}

template <typename WritePayload>
void Sender::Send(bool marker, uint32_t timestamp, WritePayload write) {
  context_.outbox.Send(fd_, destination_.peer(), [&](Writer& out) {
    WriteRtpHeader({marker, settings_.send_payload_type, sequence_++, timestamp, ssrc_}, out);
    write(out);
    ++packets_;
    octets_ += out.size() - kRtpHeaderBytes;
  });
}

rtcp::SenderInfo Sender::Info() const {
  const int64_t samples = (context_.now - frame_time_) / 1ms * InfoOf(settings_.codec).rate / 1000;
  return {0, timestamp_ + static_cast<uint32_t>(samples), packets_, octets_};
}

}  // namespace iwf
