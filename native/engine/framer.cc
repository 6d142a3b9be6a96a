#include "engine/framer.h"

#include "engine/silent_frame.h"

namespace iwf {

void Framer::Configure(CodecId codec) {
  codec_ = codec;
  const Frame silence = SilentFrame(codec);
  frame_.assign(silence.bytes().begin(), silence.bytes().end());
  sample_bytes_ = frame_.size() / InfoOf(codec).frame_samples;
  last_ = {};
}

void Framer::Add(const Arrival& arrival, Bytes samples) {
  Bridge(arrival);
  while (!samples.empty()) {
    const std::size_t count = std::min(samples.size(), frame_.size() - filled_);
    std::ranges::copy(samples.first(count), frame_.begin() + filled_);
    samples = samples.subspan(count);
    filled_ += count;
    if (filled_ == frame_.size()) Pass();
  }
}

// Whole frames that are lost are concealed later. The lost part of a frame keeps the samples of the frame before.
void Framer::Bridge(const Arrival& arrival) {
  const int64_t frame_samples = InfoOf(codec_).frame_samples;
  const int64_t held = filled_ / sample_bytes_;
  const int64_t offset = static_cast<int32_t>(arrival.header.timestamp - last_.header.timestamp);
  const bool same_source = arrival.source == last_.source;
  if (same_source && arrival.lost != last_.lost && offset > held) {
    if (held > 0 && offset >= frame_samples) Pass();
    filled_ = offset % frame_samples * sample_bytes_;
  } else if (!same_source || offset - held >= frame_samples) {
    Flush();
  }
  last_ = arrival;
  last_.header.timestamp -= filled_ / sample_bytes_;
}

void Framer::Flush() {
  if (filled_ == 0) return;
  std::ranges::copy(SilentFrame(codec_).bytes().subspan(filled_), frame_.begin() + filled_);
  Pass();
}

void Framer::Pass() {
  const Arrival arrival = last_;
  last_.header.timestamp += InfoOf(codec_).frame_samples;
  filled_ = 0;
  sink_(arrival, frame_);
}

}  // namespace iwf
