#pragma once

#include "engine/stream.h"
#include "engine/transcoder.h"

namespace iwf {

struct RouteEntry {
  std::shared_ptr<Stream> stream;
  uint64_t claim;  // the same for as long as the stream stays on the route
  bool from_start;
  bool accepts_clear;
  bool accepts_encrypted;
};

// Plays a hold to the listeners of a route, each from a cursor of its own.
class Playout {
 public:
  Playout(Context& context, uint32_t burst, const Hold& hold)
      : context_(context), burst_(burst), hold_(hold), renditions_(context, hold) {}

  void Route(const std::vector<RouteEntry>& entries);
  void Remove(uint32_t stream);
  // Sends what is due, and returns when to be called again if no frame comes first.
  Time Pump();
  // Every listener has been sent the whole of a complete burst.
  bool Drained() const;

 private:
  struct Listener {
    RouteEntry entry;
    FrameIndex cursor;
    OutputFormat format{};
    Rendition* rendition = nullptr;
    FrameIndex part = 0;  // how much of the yield at the cursor has been delivered
    Time due = kNever;    // when the next frame would be spoken; set by the first
    Time last_sent = kLongAgo;
    bool ended = false;
  };

  void Dismiss(Listener& listener);
  void Prepare(Listener& listener);
  bool Withholds(const Listener& listener, const FrameLabels& frame);
  Time Serve(Listener& listener);
  bool DeliverVoice(Listener& listener, const FrameRing& frames, Yield yield);
  Time Pace(const Listener& listener) const;
  bool Deliver(const Listener& listener, Delivery&& delivery);

  Context& context_;
  uint32_t burst_;
  const Hold& hold_;
  Renditions renditions_;
  std::vector<Listener> listeners_;
  std::array<bool, 2> withheld_{};  // clear, encrypted
  Time completed_ = kNever;
};

}  // namespace iwf
