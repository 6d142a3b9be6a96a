#include "codec/tetra/frame.h"

namespace iwf::tetra {
namespace {

using LagCodes = std::array<int, kSubframes>;

constexpr int kCoarseLagOffset = 112;

// Calls `visit(value, bits)` for each field in the order of the wire.
template <typename Visit>
void Walk(Fields& fields, LagCodes& lags, Visit visit) {
  visit(fields.lsps[0], 8);
  visit(fields.lsps[1], 9);
  visit(fields.lsps[2], 9);
  for (int s = 0; s < kSubframes; ++s) {
    SubframeFields& subframe = fields.subframes[s];
    visit(lags[s], s == 0 ? 8 : 5);
    visit(subframe.pulses.grid, 14);
    visit(subframe.pulses.negative, 1);
    visit(subframe.pulses.shift, 1);
    visit(subframe.gains, 6);
  }
}

// Codes count thirds of a sample, from two thirds below `lowest`.
Lag FineLag(int code, int lowest) {
  const int above = (code + 2) / 3 - 1;
  return {lowest + above, code - 2 - 3 * above};
}

int FineCode(Lag lag, int lowest) { return 3 * (lag.whole - lowest) + 2 + lag.third; }

}  // namespace

Fields Unpack(std::span<const uint8_t, kFrameBytes> frame) {
  Fields fields;
  LagCodes lags;
  uint32_t bits = 0;
  int held = 0, next = 0;
  Walk(fields, lags, [&](int& value, int width) {
    for (; held < width; held += 8) bits = bits << 8 | frame[next++];
    held -= width;
    value = static_cast<int>(bits >> held & ((1u << width) - 1));
  });
  const int coarse = lags[0] - kCoarseLagOffset;
  const Lag first = coarse >= kFirstCoarseLag ? Lag{coarse, 0} : FineLag(lags[0], kMinLag);
  fields.subframes[0].lag = first;
  for (int s = 1; s < kSubframes; ++s) fields.subframes[s].lag = FineLag(lags[s], LowestRelativeLag(first));
  return fields;
}

void Pack(const Fields& fields, std::span<uint8_t, kFrameBytes> frame) {
  const Lag first = fields.subframes[0].lag;
  LagCodes lags;
  lags[0] = first.whole > kFirstCoarseLag ? first.whole + kCoarseLagOffset : FineCode(first, kMinLag);
  for (int s = 1; s < kSubframes; ++s) lags[s] = FineCode(fields.subframes[s].lag, LowestRelativeLag(first));

  Fields values = fields;
  uint32_t bits = 0;
  int held = 0, next = 0;
  Walk(values, lags, [&](int value, int width) {
    bits = bits << width | static_cast<uint32_t>(value);
    for (held += width; held >= 8; held -= 8) frame[next++] = static_cast<uint8_t>(bits >> (held - 8));
  });
  frame[next] = static_cast<uint8_t>(bits << (8 - held));
}

}  // namespace iwf::tetra
