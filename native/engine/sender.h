#pragma once

#include "engine/context.h"
#include "engine/settings.h"
#include "engine/source_check.h"
#include "payload/rtcp.h"

namespace iwf {

// The sending half of an RTP session: one SSRC, unbroken sequence numbers and one clock, whoever is talking.
class Sender {
 public:
  Sender(Context& context, int fd, uint32_t ssrc, const SourceCheck& destination);

  void Configure(const StreamSettings& settings);
  void SetSpurt(const issi::Spurt& spurt);
  // The next frame is from another talker.
  void BeginBurst();
  void SendVoice(const Frame& frame, const std::optional<issi::CipherHeader>& header);
  void SendControl(Bytes payload);
  // Sends a part-filled packet.
  void Flush();

  // Without the NTP time.
  rtcp::SenderInfo Info() const;

 private:
  void FollowWallClock();
  void Tick(int64_t frames);
  Frame& Queue(const Frame& frame);
  void QueueAmrWb(const Frame& frame);
  void QueueImbe(const Frame& frame, const std::optional<issi::CipherHeader>& header);
  template <typename WritePayload>
  void Send(bool marker, uint32_t timestamp, WritePayload write);

  Context& context_;
  int fd_;
  uint32_t ssrc_;
  const SourceCheck& destination_;
  StreamSettings settings_;
  uint16_t sequence_;
  uint32_t timestamp_;  // of the next frame
  Time frame_time_;     // the moment that `timestamp_` stands for
  uint32_t packets_ = 0;
  uint32_t octets_ = 0;
  bool new_burst_ = true;

  FrameList<kMaxFramesPerPacket> queued_;
  uint32_t queued_timestamp_ = 0;

  bool marker_ = false;
  bool in_silence_ = false;

  issi::Spurt spurt_;
  std::optional<issi::CipherHeader> header_;  // for the queued packet
  Privacy announced_ = Privacy::kUnknown;     // what the listener was last told about this spurt
  uint32_t spurt_frames_ = 0;
};

}  // namespace iwf
