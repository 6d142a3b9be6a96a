#pragma once

#include <algorithm>
#include <array>

#include "engine/socket.h"

namespace iwf {

// Whose packets count, and where ours go. src/media/channel.ts keeps the same rules for floor control.
class SourceCheck {
 public:
  void Configure(const Endpoint& remote, bool latching) {
    if (remote != negotiated_) {
      std::shift_right(retired_.begin(), retired_.end(), 2);
      retired_[0] = negotiated_;
      retired_[1] = peer_;
    }
    if (remote != negotiated_ || !latching) {
      peer_ = negotiated_ = remote;
      latched_ = false;
    }
    latching_ = latching;
  }

  bool Admits(const Endpoint& source) const {
    if (source == peer_ || source == negotiated_) return true;
    return latching_ && !latched_ && std::ranges::find(retired_, source) == retired_.end();
  }

  // For a packet that was admitted and made sense.
  void Learn(const Endpoint& source) {
    peer_ = source;
    latched_ = true;
  }

  const Endpoint& peer() const { return peer_; }

 private:
  Endpoint negotiated_;
  Endpoint peer_;
  std::array<Endpoint, 4> retired_;  // where stragglers come from after the media has moved
  bool latching_ = false;
  bool latched_ = false;
};

}  // namespace iwf
