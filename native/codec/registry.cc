#include "codec/registry.h"

#include <stdexcept>
#include <string>

#include "codec/amr_wb/amr_wb.h"
#include "codec/amr_wb/frame_type.h"
#include "codec/imbe/imbe.h"
#include "codec/tetra/tetra.h"
#include "codec/waveform/waveform.h"

namespace iwf {
namespace {

template <typename Law, int kRate>
constexpr CodecInfo Waveform(std::string_view name) {
  return {name,
          kRate,
          kRate / 50,
          1,
          [](uint8_t) { return kRate / 50 * sizeof(typename Law::Code); },
          [](bool) -> std::unique_ptr<Encoder> { return std::make_unique<waveform::Encoder<Law>>(); },
          []() -> std::unique_ptr<Decoder> { return std::make_unique<waveform::Decoder<Law>>(kRate); }};
}

// In the order of CodecId.
constexpr std::array<CodecInfo, kCodecIds.size()> kCodecs{{
    {"AMR-WB", 16000, 320, 1, [](uint8_t header) { return amr_wb::StoredBytes(amr_wb::TypeOf(header)); },
     [](bool dtx) -> std::unique_ptr<Encoder> { return std::make_unique<amr_wb::Encoder>(dtx); },
     []() -> std::unique_ptr<Decoder> { return std::make_unique<amr_wb::Decoder>(); }},
    {"IMBE", 8000, 160, 2, [](uint8_t) -> std::size_t { return 11; },
     [](bool) -> std::unique_ptr<Encoder> { return std::make_unique<imbe::Encoder>(); },
     []() -> std::unique_ptr<Decoder> { return std::make_unique<imbe::Decoder>(); }},
    {"TETRA", 8000, 240, 1, [](uint8_t) -> std::size_t { return 18; },
     [](bool) -> std::unique_ptr<Encoder> { return std::make_unique<tetra::Encoder>(); },
     []() -> std::unique_ptr<Decoder> { return std::make_unique<tetra::Decoder>(); }},
    Waveform<waveform::MuLaw, 8000>("PCMU"),
    Waveform<waveform::ALaw, 8000>("PCMA"),
    Waveform<waveform::Linear, 8000>("L16/8000"),
    Waveform<waveform::Linear, 16000>("L16/16000"),
    Waveform<waveform::Linear, 48000>("L16/48000"),
}};

}  // namespace

const CodecInfo& InfoOf(CodecId codec) { return kCodecs[static_cast<std::size_t>(codec)]; }

CodecId CodecNamed(std::string_view name) {
  for (const CodecId codec : kCodecIds) {
    if (InfoOf(codec).name == name) return codec;
  }
  throw std::invalid_argument("the media engine has no codec named " + std::string(name));
}

}  // namespace iwf
