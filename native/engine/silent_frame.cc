#include "engine/silent_frame.h"

#include <vector>

#include "codec/amr_wb/frame_type.h"

namespace iwf {
namespace {

constexpr int kSettlingFrames = 4;

std::vector<uint8_t> EncodeSilence(CodecId codec, int mode) {
  const auto encoder = InfoOf(codec).make_encoder(false);
  const std::vector<float> pcm(InfoOf(codec).frame_samples);
  std::array<uint8_t, kMaxFrameBytes> bytes;
  std::size_t size = 0;
  for (int i = 0; i < kSettlingFrames; ++i) size = encoder->Encode(pcm, mode, bytes);
  return {bytes.begin(), bytes.begin() + size};
}

}  // namespace

Frame SilentFrame(CodecId codec, int mode) {
  static const auto silences = [] {
    std::array<std::array<std::vector<uint8_t>, amr_wb::kHighestMode + 1>, kCodecIds.size()> all;
    for (const CodecId each : kCodecIds) {
      const int highest = each == CodecId::kAmrWb ? amr_wb::kHighestMode : 0;
      for (int i = 0; i <= highest; ++i) all[static_cast<std::size_t>(each)][i] = EncodeSilence(each, i);
    }
    return all;
  }();
  Frame frame;
  frame.codec = codec;
  frame.Assign(silences[static_cast<std::size_t>(codec)][mode]);
  return frame;
}

}  // namespace iwf
