#include "codec/amr_wb/amr_wb.h"

#include <opencore-amrwb/dec_if.h>
#include <vo-amrwbenc/enc_if.h>

#include <algorithm>
#include <new>

#include "codec/amr_wb/frame_type.h"
#include "dsp/sample.h"

namespace iwf::amr_wb {
namespace {

using Samples = std::array<int16_t, 320>;

LibraryState Own(void* state, void (*free)(void*)) {
  if (!state) throw std::bad_alloc();
  return {state, free};
}

}  // namespace

Encoder::Encoder(bool dtx) : state_(Own(E_IF_init(), E_IF_exit)), dtx_(dtx) {}

void Encoder::Reset() { *this = Encoder(dtx_); }

std::size_t Encoder::Encode(std::span<const float> pcm, int mode, std::span<uint8_t, kMaxFrameBytes> frame) {
  Samples samples;
  std::transform(pcm.begin(), pcm.begin() + samples.size(), samples.begin(), ToInt16);
  return E_IF_encode(state_.get(), std::clamp(mode, 0, kHighestMode), samples.data(), frame.data(), dtx_);
}

Decoder::Decoder() : state_(Own(D_IF_init(), D_IF_exit)) {}

void Decoder::Reset() { *this = Decoder(); }

void Decoder::Decode(std::span<const uint8_t> frame, AirErrors, std::span<float> pcm) {
  const int type = frame.empty() ? kSpeechLost : TypeOf(frame[0]);
  // The library checks neither the length nor Q.
  if (IsReserved(type) || frame.size() != StoredBytes(type) || (type <= kSid && !IsIntact(frame[0]))) {
    return Conceal(pcm);
  }
  Synthesize(frame, pcm);
}

void Decoder::Conceal(std::span<float> pcm) { Synthesize(std::array{HeaderOf(kSpeechLost)}, pcm); }

void Decoder::Synthesize(std::span<const uint8_t> frame, std::span<float> pcm) {
  // The library is given no length, so it gets room for the longest frame.
  std::array<uint8_t, kMaxVocoderBytes + 3> scratch{};
  std::ranges::copy(frame, scratch.begin());
  Samples samples;
  D_IF_decode(state_.get(), scratch.data(), samples.data(), _good_frame);
  std::ranges::copy(samples, pcm.begin());
}

}  // namespace iwf::amr_wb
