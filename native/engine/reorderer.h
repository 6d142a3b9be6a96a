#pragma once

#include <functional>

#include "engine/context.h"
#include "engine/packet_store.h"

namespace iwf {

// Puts packets in order of sequence number. One that is in order passes at once; only a gap causes a wait.
class Reorderer {
 public:
  using Sink = std::function<void(const Arrival&, Bytes payload)>;

  Reorderer(Context& context, Sink sink);

  void Push(const RtpPacket& packet, Time arrival);
  // Gives up on every gap.
  void Flush();

  bool waiting() const { return !held_.empty(); }
  bool Follows(uint32_t ssrc) const { return source_ > 0 && ssrc == ssrc_; }

 private:
  // What became of a recent sequence number.
  struct Past {
    enum class Fate : uint8_t { kUnknown, kPassed, kSkipped } fate = Fate::kUnknown;
    uint32_t fingerprint = 0;
  };

  bool IsStale(const RtpPacket& packet, Time arrival);
  void Restart(const RtpHeader& header);
  void Hold(const RtpPacket& packet, Time arrival);
  void Pass(Arrival arrival, Bytes payload);
  void PassHeld();
  void SkipGap();

  Context& context_;
  Sink sink_;
  Timer timer_;
  PacketStore<Arrival> held_;  // in order of arrival
  std::array<Past, 128> past_;
  uint32_t ssrc_ = 0;
  uint16_t expected_ = 0;
  uint32_t source_ = 0;
  uint32_t lost_ = 0;
  Time last_passed_ = kLongAgo;
};

}  // namespace iwf
