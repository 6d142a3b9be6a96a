#include "codec/tetra/pulses.h"

#include <array>
#include <cstdint>

#include "codec/tetra/lanes.h"

// A slot is a pair of samples; the shift says which of the two the pulses take. Pulse 0 may be in any slot, and pulse k
// in slot 4 i + k, so the eight places of pulse 3 make one vector. The best pulses have the largest C^2 / E: their
// correlation with the target, squared, over their energy.
namespace iwf::tetra {
namespace {

constexpr int kSlots = kPadded / 2;
constexpr int kUsedSlots = kSubframeSamples / 2;
constexpr int kPlaces = 8;
constexpr float kFirstAmplitude = kPulseAmplitudes[0] / 2048.0f;
static_assert(kPlaces == kLanes);

typedef int32_t Bits __attribute__((vector_size(sizeof(Lanes))));

// The products of the responses to pulses in two slots. A spare row and column hold zeros.
using Products = std::array<std::array<float, kSlots + 1>, kSlots + 1>;

struct Choice {
  Pulses pulses;
  float merit = 0;
};

// Moving two pulses a sample earlier adds one term to their product.
[[gnu::always_inline]] inline void Multiply(const Signal& response, std::array<Products, 2>& by_shift) {
  float last[2][kSlots] = {};  // what a pulse in each slot gives at the subframe's end
  for (int m = 0; m < kSubframeSamples; ++m) last[m % 2][m / 2] = response[kSubframeSamples - 1 - m];
  for (int i = kUsedSlots - 1; i >= 0; --i) {
    for (int j = 0; j < kSlots; j += kLanes) {
      const Lanes shifted = LanesAt(&by_shift[0][i + 1][j + 1]) + last[1][i] * LanesAt(&last[1][j]);
      LanesAt(&by_shift[1][i][j]) = shifted;
      LanesAt(&by_shift[0][i][j]) = shifted + last[0][i] * LanesAt(&last[0][j]);
    }
  }
}

[[gnu::always_inline]] inline void SearchShift(const Signal& correlations, const Products& products, int shift,
                                               Choice& best) {
  const auto correlation = [&](int slot) { return correlations[2 * slot + shift]; };
  float with_third[kSlots][kPlaces];
  for (int slot = 0; slot < kSlots; ++slot) {
    for (int i3 = 0; i3 < kPlaces; ++i3) with_third[slot][i3] = 2 * products[slot][4 * i3 + 3];
  }
  // The terms of C that pulses 2 and 3 give, and those of E that pulse 0 has no part in.
  float c23[kPlaces][kPlaces], e123[kPlaces][kPlaces][kPlaces], e3[kPlaces];
  for (int i3 = 0; i3 < kPlaces; ++i3) e3[i3] = products[4 * i3 + 3][4 * i3 + 3];
  for (int i2 = 0; i2 < kPlaces; ++i2) {
    const int s2 = 4 * i2 + 2;
    for (int i3 = 0; i3 < kPlaces; ++i3) c23[i2][i3] = correlation(s2) - correlation(4 * i3 + 3);
    const Lanes e23 = LanesAt(e3) - LanesAt(with_third[s2]) + products[s2][s2];
    for (int i1 = 0; i1 < kPlaces; ++i1) {
      const int s1 = 4 * i1 + 1;
      LanesAt(e123[i1][i2]) = e23 + LanesAt(with_third[s1]) + (products[s1][s1] - 2 * products[s1][s2]);
    }
  }

  for (int s0 = 0; s0 < kUsedSlots; ++s0) {
    const auto& with_first = products[s0];
    float e023[kPlaces][kPlaces];
    for (int i2 = 0; i2 < kPlaces; ++i2) {
      const float own = kFirstAmplitude * with_first[s0] + 2 * with_first[4 * i2 + 2];
      LanesAt(e023[i2]) = kFirstAmplitude * (own - LanesAt(with_third[s0]));
    }
    for (int i1 = 0; i1 < kPlaces; ++i1) {
      const float c01 = kFirstAmplitude * correlation(s0) - correlation(4 * i1 + 1);
      const float e01 = -2 * kFirstAmplitude * with_first[4 * i1 + 1];
      // Few combinations beat the best so far, so 64 are first tested at once, by sign and with no division.
      Bits signs{};
#pragma GCC unroll 8
      for (int i2 = 0; i2 < kPlaces; ++i2) {
        const Lanes c = LanesAt(c23[i2]) + c01, e = LanesAt(e123[i1][i2]) + LanesAt(e023[i2]) + e01;
        signs |= reinterpret_cast<Bits>(best.merit * e - c * c);
      }
      typedef uint64_t Pairs __attribute__((vector_size(sizeof(Lanes))));
      const Pairs pairs = reinterpret_cast<Pairs>(signs);
      if (((pairs[0] | pairs[1] | pairs[2] | pairs[3]) & 0x8000000080000000) == 0) continue;
      for (int i3 = 0; i3 < kPlaces; ++i3) {
        if (signs[i3] >= 0) continue;
        for (int i2 = 0; i2 < kPlaces; ++i2) {
          const float c = c23[i2][i3] + c01, e = e123[i1][i2][i3] + e023[i2][i3] + e01;
          if (c * c > best.merit * e && e > 0) best = {{s0 | i1 << 5 | i2 << 8 | i3 << 11, c < 0, shift}, c * c / e};
        }
      }
    }
  }
}

}  // namespace

IWF_TETRA_KERNEL Pulses SearchPulses(const Signal& target, const Signal& response) {
  const Signal correlations = Correlate(target, response);
  std::array<Products, 2> products{};
  Multiply(response, products);
  Choice best;
  for (int shift = 0; shift < 2; ++shift) SearchShift(correlations, products[shift], shift, best);
  return best.pulses;
}

}  // namespace iwf::tetra
