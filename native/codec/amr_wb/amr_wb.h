// AMR-WB through libvo-amrwbenc and libopencore-amrwb. Neither can be reset in place, so Reset allocates.
#pragma once

#include <memory>

#include "codec/codec.h"

namespace iwf::amr_wb {

using LibraryState = std::unique_ptr<void, void (*)(void*)>;

class Encoder final : public iwf::Encoder {
 public:
  explicit Encoder(bool dtx);
  std::size_t Encode(std::span<const float> pcm, int mode, std::span<uint8_t, kMaxFrameBytes> frame) override;
  void Reset() override;

 private:
  LibraryState state_;
  bool dtx_;
};

class Decoder final : public iwf::Decoder {
 public:
  Decoder();
  void Decode(std::span<const uint8_t> frame, AirErrors errors, std::span<float> pcm) override;
  void Conceal(std::span<float> pcm) override;
  void Reset() override;

 private:
  void Synthesize(std::span<const uint8_t> frame, std::span<float> pcm);

  LibraryState state_;
};

}  // namespace iwf::amr_wb
