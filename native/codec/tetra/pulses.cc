#include "codec/tetra/pulses.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "dsp/lanes.h"

// A slot is a pair of samples; the shift says which of the two the pulses take. Pulse 0 may be in any slot, and pulse k
// in slot 4 i + k, so the eight places of pulse 3 lie along the lanes. The best pulses have the largest C^2 / E: their
// correlation with the target, squared, over their energy.
namespace iwf::tetra {
namespace {

constexpr int kSlots = kPadded / 2;
constexpr int kUsedSlots = kSubframeSamples / 2;
constexpr int kPlaces = 8;
constexpr float kFirstAmplitude = kPulseAmplitudes[0] / 2048.0f;

// The products of the responses to pulses in two slots. A spare row and column hold zeros.
using Products = std::array<std::array<float, kSlots + 1>, kSlots + 1>;

struct Choice {
  Pulses pulses;
  float merit = 0;
};

// Moving two pulses a sample earlier adds one term to their product.
template <typename Lanes>
void Multiply(Lanes, const Signal& response, std::array<Products, 2>& by_shift) {
  float last[2][kSlots] = {};  // what a pulse in each slot gives at the subframe's end
  for (int m = 0; m < kSubframeSamples; ++m) last[m % 2][m / 2] = response[kSubframeSamples - 1 - m];
  for (int i = kUsedSlots - 1; i >= 0; --i) {
    for (int j = 0; j < kSlots; j += Lanes::kCount) {
      const typename Lanes::Floats shifted =
          Lanes::At(&by_shift[0][i + 1][j + 1]) + last[1][i] * Lanes::At(&last[1][j]);
      Lanes::At(&by_shift[1][i][j]) = shifted;
      Lanes::At(&by_shift[0][i][j]) = shifted + last[0][i] * Lanes::At(&last[0][j]);
    }
  }
}

// One shift's combinations. Few beat the best so far, which they do where merit x E - C^2 is negative. That margin is a
// sum of three parts, one without pulse 0, one without pulse 1 and one of those two alone, so it costs two operations.
template <typename Lanes>
class ShiftSearch {
 public:
  ShiftSearch(const Signal& correlations, const Products& products, int shift)
      : correlations_(correlations), products_(products), shift_(shift) {
    float c3[kPlaces], e3[kPlaces];
    for (int i = 0; i < kPlaces; ++i) {
      const int s3 = 4 * i + 3;
      c1_[i] = Correlation(4 * i + 1);
      c3[i] = Correlation(s3);
      e3[i] = products[s3][s3];
    }
    for (int slot = 0; slot < kSlots; ++slot) {
      for (int i = 0; i < kPlaces; ++i) {
        with1_[slot][i] = products[slot][4 * i + 1];
        with3_[slot][i] = 2 * products[slot][4 * i + 3];
      }
    }
    for (int i3 = 0; i3 < kPlaces; i3 += Lanes::kCount) {
      for (int i2 = 0; i2 < kPlaces; ++i2) {
        const int s2 = 4 * i2 + 2;
        Lanes::At(&c23_[i2][i3]) = Correlation(s2) - Lanes::At(&c3[i3]);
        const Floats e23 = Lanes::At(&e3[i3]) - Lanes::At(&with3_[s2][i3]) + products[s2][s2];
        for (int i1 = 0; i1 < kPlaces; ++i1) {
          const int s1 = 4 * i1 + 1;
          Lanes::At(&e123_[i1][i2][i3]) = e23 + Lanes::At(&with3_[s1][i3]) + (products[s1][s1] - 2 * products[s1][s2]);
        }
      }
    }
  }

  // Tries every combination that has pulse 0 in this slot.
  void Improve(int s0, Choice& best) {
    if (merit_ != best.merit) WeighOthers(best.merit);
    const float merit = merit_, c0 = kFirstAmplitude * Correlation(s0);
    float margins01[kPlaces];
    for (int i1 = 0; i1 < kPlaces; i1 += Lanes::kCount) {
      Lanes::At(&margins01[i1]) =
          -2 * kFirstAmplitude * merit * Lanes::At(&with1_[s0][i1]) - c0 * (c0 - 2 * Lanes::At(&c1_[i1]));
    }
    for (int i3 = 0; i3 < kPlaces; i3 += Lanes::kCount) {
      Floats e023[kPlaces], margins023[kPlaces], least[kPlaces];
#pragma GCC unroll 8
      for (int i2 = 0; i2 < kPlaces; ++i2) {
        const float own = kFirstAmplitude * products_[s0][s0] + 2 * products_[s0][4 * i2 + 2];
        e023[i2] = kFirstAmplitude * (own - Lanes::At(&with3_[s0][i3]));
        margins023[i2] = merit * e023[i2] - 2 * c0 * Lanes::At(&c23_[i2][i3]);
      }
      Integers signs{};
      for (int i1 = 0; i1 < kPlaces; ++i1) {
        Floats margin = Lanes::At(&margins123_[i1][0][i3]) + margins023[0];
#pragma GCC unroll 8
        for (int i2 = 1; i2 < kPlaces; ++i2) {
          const Floats other = Lanes::At(&margins123_[i1][i2][i3]) + margins023[i2];
          margin = margin < other ? margin : other;
        }
        least[i1] = margin + margins01[i1];
        signs |= reinterpret_cast<Integers>(least[i1]);
      }
      if (!Lanes::AnyNegative(signs)) continue;
      for (int i1 = 0; i1 < kPlaces; ++i1) {
        if (Lanes::AnyNegative(reinterpret_cast<Integers>(least[i1]))) Weigh(s0, i1, i3, e023, best);
      }
    }
  }

 private:
  using Floats = typename Lanes::Floats;
  using Integers = typename Lanes::Integers;
  // By the places of pulses 2 and 3.
  using Block = float[kPlaces][kPlaces];

  float Correlation(int slot) const { return correlations_[2 * slot + shift_]; }

  void WeighOthers(float merit) {
    merit_ = merit;
    for (int i1 = 0; i1 < kPlaces; ++i1) {
      for (int i2 = 0; i2 < kPlaces; ++i2) {
        for (int i3 = 0; i3 < kPlaces; i3 += Lanes::kCount) {
          const Floats c = Lanes::At(&c23_[i2][i3]) - c1_[i1];
          Lanes::At(&margins123_[i1][i2][i3]) = merit * Lanes::At(&e123_[i1][i2][i3]) - c * c;
        }
      }
    }
  }

  // The true merits, for every place of pulse 2 and a vector of places of pulse 3.
  void Weigh(int s0, int i1, int first3, const Floats* e023, Choice& best) const {
    const float c01 = kFirstAmplitude * Correlation(s0) - c1_[i1], e01 = -2 * kFirstAmplitude * with1_[s0][i1];
    Floats most{};
    Integers places{};
    for (int i2 = 0; i2 < kPlaces; ++i2) {
      const Floats c = c01 + Lanes::At(&c23_[i2][first3]), e = Lanes::At(&e123_[i1][i2][first3]) + e023[i2] + e01;
      const Floats merit = c * c / (e > 0 ? e : Floats{} + INFINITY);
      places = merit > most ? Integers{} + i2 : places;
      most = merit > most ? merit : most;
    }
    int lane = 0;
    for (int other = 1; other < Lanes::kCount; ++other) lane = most[other] > most[lane] ? other : lane;
    if (!(most[lane] > best.merit)) return;
    const int i2 = places[lane], i3 = first3 + lane;
    best = {{s0 | i1 << 5 | i2 << 8 | i3 << 11, c01 + c23_[i2][i3] < 0, shift_}, most[lane]};
  }

  const Signal& correlations_;
  const Products& products_;
  int shift_;
  float merit_ = -1;  // that the margins were worked out for
  // The digits name the pulses that a term of C, E or the margin depends on.
  alignas(sizeof(Floats)) Block c23_, e123_[kPlaces], margins123_[kPlaces];
  float c1_[kPlaces];
  float with1_[kSlots][kPlaces];  // each slot's product with pulse 1
  float with3_[kSlots][kPlaces];  // and twice that with pulse 3
};

// Where pulse 0 alone would do best.
int LikeliestPosition(const Signal& correlations, const std::array<Products, 2>& products) {
  int best = 0;
  float most = 0;
  for (int m = 0; m < kSubframeSamples; ++m) {
    const float merit = correlations[m] * correlations[m] / (products[m % 2][m / 2][m / 2] + 1e-3f);
    best = merit > most ? m : best;
    most = std::max(most, merit);
  }
  return best;
}

}  // namespace

Pulses SearchPulses(const Signal& target, const Signal& response) {
  const Signal correlations = Correlate(target, response);
  return RunKernel([&]<typename Lanes>(Lanes lanes) {
    std::array<Products, 2> products{};
    Multiply(lanes, response, products);
    ShiftSearch<Lanes> searches[] = {{correlations, products[0], 0}, {correlations, products[1], 1}};
    // The sooner a good combination is found, the fewer have to be weighed.
    const int start = LikeliestPosition(correlations, products);
    Choice best;
    for (int step = 0; step < kSubframeSamples; ++step) {
      const int position = (start + step) % kSubframeSamples;
      searches[position % 2].Improve(position / 2, best);
    }
    return best.pulses;
  });
}

}  // namespace iwf::tetra
