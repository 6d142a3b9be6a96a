#include "codec/imbe/frame.h"

#include "codec/imbe/tables.h"

namespace iwf::imbe {
namespace {

constexpr int kFrameBits = 8 * kFrameBytes;

constexpr int Width(int harmonics, int field) {
  const char digit = kFieldWidths[harmonics - kMinHarmonics][field - kFirstShapeField];
  return digit == 'A' ? 10 : digit - '0';
}

struct FieldBit {
  uint8_t field = 0, bit = 0;
};
using Layout = std::array<FieldBit, kFrameBits>;

// Bits go in order of importance, because the air interface protects the first ones best.
constexpr Layout LayOut(int harmonics) {
  constexpr int kVoicingPosition = 48;
  Layout layout;
  int position = 0;
  const auto put = [&](int field, int top, int bottom) {
    for (int bit = top; bit >= bottom; --bit)
      layout[position++] = {static_cast<uint8_t>(field), static_cast<uint8_t>(bit)};
  };
  put(kPitchField, 7, 2);
  put(kGainField, 5, 3);
  for (int bit = 9; bit >= 0; --bit) {
    for (int field = kFirstShapeField; field < SyncField(harmonics); ++field) {
      if (bit < Width(harmonics, field)) put(field, bit, bit);
      if (position == kVoicingPosition) {
        put(kVoicingField, BandCount(harmonics) - 1, 0);
        put(kGainField, 2, 1);
      }
    }
  }
  put(kGainField, 0, 0);
  put(kPitchField, 1, 0);
  put(SyncField(harmonics), 0, 0);
  return layout;
}

constexpr auto kLayouts = [] {
  std::array<Layout, kFieldWidths.size()> layouts;
  for (int harmonics = kMinHarmonics; harmonics <= kMaxHarmonics; ++harmonics) {
    layouts[harmonics - kMinHarmonics] = LayOut(harmonics);
  }
  return layouts;
}();

const Layout& LayoutFor(int pitch_index) { return kLayouts[HarmonicCount(pitch_index) - kMinHarmonics]; }

}  // namespace

int ShapeWidth(int harmonics, int field) { return Width(harmonics, field); }

void Pack(const Fields& fields, std::span<uint8_t, kFrameBytes> frame) {
  const FieldBit* next = LayoutFor(fields[kPitchField]).data();
  for (uint8_t& byte : frame) {
    int bits = 0;
    for (int i = 0; i < 8; ++i, ++next) bits = bits << 1 | ((fields[next->field] >> next->bit) & 1);
    byte = static_cast<uint8_t>(bits);
  }
}

std::optional<Fields> Unpack(std::span<const uint8_t> frame) {
  if (frame.size() != kFrameBytes) return std::nullopt;
  const int pitch_index = (frame.front() & 0xfc) | ((frame.back() >> 1) & 3);
  if (pitch_index > kMaxPitchIndex) return std::nullopt;
  Fields fields{};
  const FieldBit* next = LayoutFor(pitch_index).data();
  for (const uint8_t byte : frame) {
    for (int i = 7; i >= 0; --i, ++next) fields[next->field] |= ((byte >> i) & 1) << next->bit;
  }
  return fields;
}

}  // namespace iwf::imbe
