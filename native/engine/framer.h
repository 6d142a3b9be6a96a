#pragma once

#include <functional>

#include "engine/packet_store.h"
#include "payload/frame.h"

namespace iwf {

// Cuts packets of samples, of any length, into frames of 20 ms. Each is passed on as if it had been a packet.
class Framer {
 public:
  using Sink = std::function<void(const Arrival&, Bytes frame)>;

  explicit Framer(Sink sink) : sink_(std::move(sink)) {}

  // Only with no frame begun.
  void Configure(CodecId codec);
  void Add(const Arrival& arrival, Bytes samples);
  // Fills up a part of a frame with silence.
  void Flush();

 private:
  void Bridge(const Arrival& arrival);
  void Pass();

  Sink sink_;
  CodecId codec_{};
  std::size_t sample_bytes_ = 1;
  std::vector<uint8_t> frame_;  // beyond `filled_`, it still holds the frame before
  std::size_t filled_ = 0;
  Arrival last_;  // the last packet, but with the timestamp of the frame in hand
};

}  // namespace iwf
