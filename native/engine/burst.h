#pragma once

#include "engine/issi_intake.h"
#include "engine/playout.h"
#include "engine/timed_intake.h"

namespace iwf {

// One talk burst, from the talker's packets to the last frame sent. It lives on the shard of the talker's stream.
class Burst final : public Collector {
 public:
  // With no talker it is empty and finished.
  Burst(Context& context, uint32_t id, Stream* talker, std::optional<uint8_t> tsn, Duration pre_roll);
  ~Burst();

  void Route(const std::vector<RouteEntry>& entries);
  // Takes one listener away, without counting as a route.
  void Remove(uint32_t stream);
  void Finish();

  void Collect(const Arrival& arrival, const Voice& voice) override;
  void CutOff(bool stream_closed) override;

 private:
  void OnTimer();
  void Pump();

  Context& context_;
  uint32_t id_;
  Stream* talker_;  // until the hold is complete
  bool end_in_sequence_;
  Hold hold_;
  TimedIntake timed_{hold_, context_.counters};
  IssiIntake issi_{hold_, context_.counters};
  Playout playout_{context_, id_, hold_};
  Timer timer_;
  bool finished_ = false;
  Time stop_collecting_ = kNever;
  bool waited_at_gap_ = false;
  Duration waited_for_decoder_{};
  Time voice_reported_ = kLongAgo;
  uint32_t routes_ = 0;
  std::optional<uint32_t> drained_routes_;
};

}  // namespace iwf
