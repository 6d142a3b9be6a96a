#include "codec/imbe/fft.h"

#include <cmath>
#include <numbers>

#include "dsp/lanes.h"

// The 256 points are a 16 x 16 matrix: transform the columns, twiddle and transpose, transform the columns again.
// Every butterfly then works on whole rows, so no lane ever needs a shuffle.
namespace iwf::imbe {
namespace {

constexpr int kSide = 16;
constexpr int kBitReversed[kSide] = {0, 8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15};

// exp(-2πi·row·column/256)
struct Twiddles {
  Twiddles() {
    for (int i = 0; i < kFftSize; ++i) {
      const double angle = -2 * std::numbers::pi * (i / kSide) * (i % kSide) / kFftSize;
      real[i] = static_cast<float>(std::cos(angle));
      imaginary[i] = static_cast<float>(std::sin(angle));
    }
  }
  FftArray real, imaginary;
};

// Decimation in frequency: the rows come out in bit-reversed order.
template <typename Lanes>
void TransformColumns(Lanes, float* real, float* imaginary, const Twiddles& twiddles) {
  using Floats = typename Lanes::Floats;
  for (int half = kSide / 2; half > 0; half /= 2) {
    for (int k = 0; k < half; ++k) {
      const int twiddle = 8 * kSide + k * kSide / half;  // row 8 holds the 32nd roots of unity
      const float c = twiddles.real[twiddle], s = twiddles.imaginary[twiddle];
      for (int row = k; row < kSide; row += 2 * half) {
        for (int column = 0; column < kSide; column += Lanes::kCount) {
          const int a = row * kSide + column, b = a + half * kSide;
          const Floats ar = Lanes::At(real + a), ai = Lanes::At(imaginary + a);
          const Floats br = Lanes::At(real + b), bi = Lanes::At(imaginary + b);
          Lanes::At(real + a) = ar + br;
          Lanes::At(imaginary + a) = ai + bi;
          Lanes::At(real + b) = (ar - br) * c - (ai - bi) * s;
          Lanes::At(imaginary + b) = (ar - br) * s + (ai - bi) * c;
        }
      }
    }
  }
}

template <typename Lanes>
void Transform(Lanes lanes, float* real, float* imaginary, const Twiddles& twiddles) {
  using Floats = typename Lanes::Floats;
  TransformColumns(lanes, real, imaginary, twiddles);
  alignas(32) float turned_real[kFftSize], turned_imaginary[kFftSize];
  for (int row = 0; row < kSide; ++row) {
    for (int column = 0; column < kSide; column += Lanes::kCount) {
      const int from = kBitReversed[row] * kSide + column, at = row * kSide + column;
      const Floats c = Lanes::At(&twiddles.real[at]), s = Lanes::At(&twiddles.imaginary[at]);
      const Floats r = Lanes::At(real + from) * c - Lanes::At(imaginary + from) * s;
      const Floats i = Lanes::At(real + from) * s + Lanes::At(imaginary + from) * c;
      for (int lane = 0; lane < Lanes::kCount; ++lane) {
        turned_real[(column + lane) * kSide + row] = r[lane];
        turned_imaginary[(column + lane) * kSide + row] = i[lane];
      }
    }
  }
  TransformColumns(lanes, turned_real, turned_imaginary, twiddles);
  for (int at = 0; at < kFftSize; at += Lanes::kCount) {
    const int from = kBitReversed[at / kSide] * kSide + at % kSide;
    Lanes::At(real + at) = Lanes::At(turned_real + from);
    Lanes::At(imaginary + at) = Lanes::At(turned_imaginary + from);
  }
}

}  // namespace

void Fft(FftArray& real, FftArray& imaginary) {
  static const Twiddles twiddles;
  RunKernel([&](auto lanes) { Transform(lanes, real.data(), imaginary.data(), twiddles); });
}

}  // namespace iwf::imbe
