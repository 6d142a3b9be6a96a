#include "codec/registry.h"

#include <stdexcept>
#include <string>

#include "codec/amr_wb/amr_wb.h"
#include "codec/amr_wb/frame_type.h"
#include "codec/imbe/imbe.h"

namespace iwf {
namespace {

// In the order of CodecId.
constexpr std::array<CodecInfo, kCodecIds.size()> kCodecs{{
    {"AMR-WB", 16000, 320, 1, [](uint8_t header) { return amr_wb::StoredBytes(amr_wb::TypeOf(header)); },
     [](bool dtx) -> std::unique_ptr<Encoder> { return std::make_unique<amr_wb::Encoder>(dtx); },
     []() -> std::unique_ptr<Decoder> { return std::make_unique<amr_wb::Decoder>(); }},
    {"IMBE", 8000, 160, 2, [](uint8_t) -> std::size_t { return 11; },
     [](bool) -> std::unique_ptr<Encoder> { return std::make_unique<imbe::Encoder>(); },
     []() -> std::unique_ptr<Decoder> { return std::make_unique<imbe::Decoder>(); }},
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
