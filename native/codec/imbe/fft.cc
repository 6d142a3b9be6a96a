#include "codec/imbe/fft.h"

#include <cmath>
#include <numbers>

#include "codec/imbe/lanes.h"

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
IWF_IMBE_KERNEL void TransformColumns(float* real, float* imaginary, const Twiddles& twiddles) {
  for (int half = kSide / 2; half > 0; half /= 2) {
    for (int k = 0; k < half; ++k) {
      const int twiddle = 8 * kSide + k * kSide / half;  // row 8 holds the 32nd roots of unity
      const float c = twiddles.real[twiddle], s = twiddles.imaginary[twiddle];
      for (int row = k; row < kSide; row += 2 * half) {
        for (int column = 0; column < kSide; column += kLanes) {
          const int a = row * kSide + column, b = a + half * kSide;
          const Lanes ar = LanesAt(real + a), ai = LanesAt(imaginary + a);
          const Lanes br = LanesAt(real + b), bi = LanesAt(imaginary + b);
          LanesAt(real + a) = ar + br;
          LanesAt(imaginary + a) = ai + bi;
          LanesAt(real + b) = (ar - br) * c - (ai - bi) * s;
          LanesAt(imaginary + b) = (ar - br) * s + (ai - bi) * c;
        }
      }
    }
  }
}

IWF_IMBE_KERNEL void Transform(float* real, float* imaginary, const Twiddles& twiddles) {
  TransformColumns(real, imaginary, twiddles);
  alignas(32) float turned_real[kFftSize], turned_imaginary[kFftSize];
  for (int row = 0; row < kSide; ++row) {
    for (int column = 0; column < kSide; column += kLanes) {
      const int from = kBitReversed[row] * kSide + column, at = row * kSide + column;
      const Lanes c = LanesAt(&twiddles.real[at]), s = LanesAt(&twiddles.imaginary[at]);
      const Lanes r = LanesAt(real + from) * c - LanesAt(imaginary + from) * s;
      const Lanes i = LanesAt(real + from) * s + LanesAt(imaginary + from) * c;
      for (int lane = 0; lane < kLanes; ++lane) {
        turned_real[(column + lane) * kSide + row] = r[lane];
        turned_imaginary[(column + lane) * kSide + row] = i[lane];
      }
    }
  }
  TransformColumns(turned_real, turned_imaginary, twiddles);
  for (int at = 0; at < kFftSize; at += kLanes) {
    const int from = kBitReversed[at / kSide] * kSide + at % kSide;
    LanesAt(real + at) = LanesAt(turned_real + from);
    LanesAt(imaginary + at) = LanesAt(turned_imaginary + from);
  }
}

}  // namespace

void Fft(FftArray& real, FftArray& imaginary) {
  static const Twiddles twiddles;
  Transform(real.data(), imaginary.data(), twiddles);
}

}  // namespace iwf::imbe
