#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>

#include "codec/imbe/model.h"

namespace iwf::imbe {

// b0..b(L+2): pitch, voicing, gain, L - 1 spectral coefficients, sync.
using Fields = std::array<uint16_t, kMaxHarmonics + 3>;

inline constexpr int kPitchField = 0;
inline constexpr int kVoicingField = 1;
inline constexpr int kGainField = 2;
inline constexpr int kFirstShapeField = 3;
constexpr int SyncField(int harmonics) { return harmonics + 2; }

// In bits, for b3..b(L+1). Some are 0.
int ShapeWidth(int harmonics, int field);

void Pack(const Fields& fields, std::span<uint8_t, kFrameBytes> frame);

// Nothing if the length is wrong or b0 is out of range.
std::optional<Fields> Unpack(std::span<const uint8_t> frame);

}  // namespace iwf::imbe
