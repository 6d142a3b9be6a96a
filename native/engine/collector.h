#pragma once

#include "engine/packet_store.h"
#include "payload/issi_payload.h"

namespace iwf {

// One payload, unpacked.
struct Voice {
  std::span<const Frame> frames;
  std::optional<issi::Labels> issi;
  int mode_request;
  bool quiet = false;  // voice detection finds nobody talking
};

// A burst, as the stream that feeds it sees it.
class Collector {
 public:
  virtual void Collect(const Arrival& arrival, const Voice& voice) = 0;
  // Nothing more will come: another burst has taken over, or the stream is closing.
  virtual void CutOff(bool stream_closed) = 0;

 protected:
  ~Collector() = default;
};

}  // namespace iwf
