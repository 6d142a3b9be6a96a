#pragma once

#include <array>
#include <memory>
#include <string_view>

#include "codec/codec.h"

namespace iwf {

enum class CodecId : uint8_t { kAmrWb, kImbe };
inline constexpr std::array kCodecIds{CodecId::kAmrWb, CodecId::kImbe};

inline constexpr std::size_t kMaxFrameSamples = 320;

struct CodecInfo {
  std::string_view name;
  int rate;  // Hz, of the samples and of the RTP clock
  std::size_t frame_samples;
  int flush_frames;  // of silence, to push the last speech out of a resampler and the encoder
  std::size_t (*frame_bytes)(uint8_t first_byte);
  std::unique_ptr<Encoder> (*make_encoder)(bool dtx);
  std::unique_ptr<Decoder> (*make_decoder)();
};

const CodecInfo& InfoOf(CodecId codec);

// Throws std::invalid_argument for a name that is not registered.
CodecId CodecNamed(std::string_view name);

}  // namespace iwf
