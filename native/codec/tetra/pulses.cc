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

[[gnu::always_inline]] inline bool AnyNegative(const Bits& bits) {
  typedef uint64_t Pairs __attribute__((vector_size(sizeof(Bits))));
  const Pairs pairs = reinterpret_cast<Pairs>(bits);
  return ((pairs[0] | pairs[1] | pairs[2] | pairs[3]) & 0x8000000080000000) != 0;
}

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

// One shift's combinations. Few beat the best so far, which they do where merit x E - C^2 is negative. That margin is a
// sum of three parts, one without pulse 0, one without pulse 1 and one of those two alone, so it costs two additions.
class ShiftSearch {
 public:
  [[gnu::always_inline]] ShiftSearch(const Signal& correlations, const Products& products, int shift)
      : correlations_(correlations), products_(products), shift_(shift) {
    float e3[kPlaces];
    for (int i3 = 0; i3 < kPlaces; ++i3) {
      const int s3 = 4 * i3 + 3;
      e3[i3] = products[s3][s3];
      for (int slot = 0; slot < kSlots; ++slot) with_last_[slot][i3] = 2 * products[slot][s3];
    }
    for (int i2 = 0; i2 < kPlaces; ++i2) {
      const int s2 = 4 * i2 + 2;
      for (int i3 = 0; i3 < kPlaces; ++i3) c23_[i2][i3] = Correlation(s2) - Correlation(4 * i3 + 3);
      const Lanes e23 = LanesAt(e3) - LanesAt(with_last_[s2]) + products[s2][s2];
      for (int i1 = 0; i1 < kPlaces; ++i1) {
        const int s1 = 4 * i1 + 1;
        LanesAt(e123_[i1][i2]) = e23 + LanesAt(with_last_[s1]) + (products[s1][s1] - 2 * products[s1][s2]);
      }
    }
  }

  [[gnu::always_inline]] void Improve(Choice& best) {
    float merit = -1;  // that the margins were worked out for
    for (int s0 = 0; s0 < kUsedSlots; ++s0) {
      if (merit != best.merit) WeighOthers(merit = best.merit);
      const auto& with_first = products_[s0];
      const float c0 = kFirstAmplitude * Correlation(s0);
      Block e023, margins023;
      for (int i2 = 0; i2 < kPlaces; ++i2) {
        const float own = kFirstAmplitude * with_first[s0] + 2 * with_first[4 * i2 + 2];
        LanesAt(e023[i2]) = kFirstAmplitude * (own - LanesAt(with_last_[s0]));
        LanesAt(margins023[i2]) = merit * LanesAt(e023[i2]) - 2 * c0 * LanesAt(c23_[i2]);
      }
      Bits signs[kPlaces], any{};
      for (int i1 = 0; i1 < kPlaces; ++i1) {
        const float margin01 =
            -2 * kFirstAmplitude * merit * with_first[4 * i1 + 1] - c0 * (c0 - 2 * Correlation(4 * i1 + 1));
        Bits bits{};
#pragma GCC unroll 8
        for (int i2 = 0; i2 < kPlaces; ++i2)
          bits |= reinterpret_cast<Bits>(LanesAt(margins123_[i1][i2]) + LanesAt(margins023[i2]) + margin01);
        any |= signs[i1] = bits;
      }
      if (!AnyNegative(any)) continue;
      for (int i1 = 0; i1 < kPlaces; ++i1) {
        if (!AnyNegative(signs[i1])) continue;
        const float c1 = -Correlation(4 * i1 + 1), e01 = -2 * kFirstAmplitude * with_first[4 * i1 + 1];
        for (int i3 = 0; i3 < kPlaces; ++i3) {
          if (signs[i1][i3] >= 0) continue;
          for (int i2 = 0; i2 < kPlaces; ++i2) {
            const float c = c0 + c1 + c23_[i2][i3], e = e123_[i1][i2][i3] + e023[i2][i3] + e01;
            if (c * c > best.merit * e && e > 0) best = {{s0 | i1 << 5 | i2 << 8 | i3 << 11, c < 0, shift_}, c * c / e};
          }
        }
      }
    }
  }

 private:
  // By the places of pulses 2 and 3.
  using Block = float[kPlaces][kPlaces];

  float Correlation(int slot) const { return correlations_[2 * slot + shift_]; }

  [[gnu::always_inline]] void WeighOthers(float merit) {
    for (int i1 = 0; i1 < kPlaces; ++i1) {
      for (int i2 = 0; i2 < kPlaces; ++i2) {
        const Lanes c = LanesAt(c23_[i2]) - Correlation(4 * i1 + 1);
        LanesAt(margins123_[i1][i2]) = merit * LanesAt(e123_[i1][i2]) - c * c;
      }
    }
  }

  const Signal& correlations_;
  const Products& products_;
  int shift_;
  // The digits name the pulses that a term of C, E or the margin depends on.
  alignas(sizeof(Lanes)) Block c23_, e123_[kPlaces], margins123_[kPlaces];
  float with_last_[kSlots][kPlaces];  // twice each slot's product with pulse 3
};

}  // namespace

IWF_TETRA_KERNEL Pulses SearchPulses(const Signal& target, const Signal& response) {
  const Signal correlations = Correlate(target, response);
  std::array<Products, 2> products{};
  Multiply(response, products);
  Choice best;
  for (int shift = 0; shift < 2; ++shift) ShiftSearch(correlations, products[shift], shift).Improve(best);
  return best.pulses;
}

}  // namespace iwf::tetra
