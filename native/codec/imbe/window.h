#pragma once

#include <array>
#include <cmath>

namespace iwf::imbe {

// Peak 1. Annexes B and C are Kaiser windows, of beta 5.25 and 6, to the last printed digit.
template <int kReach>
std::array<float, 2 * kReach + 1> KaiserWindow(double beta) {
  const auto bessel = [](double x) {
    double sum = 1, term = 1;
    for (int k = 1; k < 25; ++k) sum += term *= x * x / (4 * k * k);
    return sum;
  };
  std::array<float, 2 * kReach + 1> window;
  for (int n = -kReach; n <= kReach; ++n) {
    const double x = static_cast<double>(n) / kReach;
    window[kReach + n] = static_cast<float>(bessel(beta * std::sqrt(1 - x * x)) / bessel(beta));
  }
  return window;
}

}  // namespace iwf::imbe
