#pragma once

#include <array>
#include <chrono>
#include <memory>
#include <string_view>

#include "codec/codec.h"

namespace iwf {

enum class CodecId : uint8_t { kAmrWb, kImbe, kTetra, kPcmu, kPcma, kLinear8, kLinear16, kLinear48 };
inline constexpr std::array kCodecIds{CodecId::kAmrWb, CodecId::kImbe,    CodecId::kTetra,    CodecId::kPcmu,
                                      CodecId::kPcma,  CodecId::kLinear8, CodecId::kLinear16, CodecId::kLinear48};

constexpr bool IsG711(CodecId codec) { return codec == CodecId::kPcmu || codec == CodecId::kPcma; }
constexpr bool IsLinear(CodecId codec) { return codec >= CodecId::kLinear8; }
constexpr bool IsWaveform(CodecId codec) { return IsG711(codec) || IsLinear(codec); }
// A radio's vocoder: its frames may be encrypted, and are never re-encoded for a listener who has it.
constexpr bool IsLmr(CodecId codec) { return codec == CodecId::kImbe || codec == CodecId::kTetra; }

inline constexpr std::size_t kMaxFrameSamples = 960;
inline constexpr int kLongestFrameMs = 30;

struct CodecInfo {
  std::string_view name;
  int rate;  // Hz, of the samples and of the RTP clock
  std::size_t frame_samples;
  int flush_frames;  // of silence, to push the last speech out of a resampler and the encoder
  std::size_t (*frame_bytes)(uint8_t first_byte);
  std::unique_ptr<Encoder> (*make_encoder)(bool dtx);
  std::unique_ptr<Decoder> (*make_decoder)();

  std::chrono::milliseconds frame_time() const { return std::chrono::milliseconds(1000 * frame_samples / rate); }
};

const CodecInfo& InfoOf(CodecId codec);

// Throws std::invalid_argument for a name that is not registered.
CodecId CodecNamed(std::string_view name);

}  // namespace iwf
