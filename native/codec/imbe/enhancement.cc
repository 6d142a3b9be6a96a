#include "codec/imbe/enhancement.h"

#include <algorithm>
#include <cmath>

namespace iwf::imbe {

float Enhance(Model& model) {
  const double fundamental = Fundamental(model.pitch_index);
  const double first_cosine = std::cos(fundamental);
  std::array<double, kMaxHarmonics> cosine;
  double energy = 0, correlation = 0;
  double current = first_cosine, previous = 1;
  for (int i = 0; i < model.harmonics; ++i) {
    const double power = static_cast<double>(model.amplitude[i]) * model.amplitude[i];
    energy += power;
    correlation += power * current;
    cosine[i] = current;
    current = 2 * first_cosine * current - previous;
    previous = cosine[i];
  }
  if (energy < 1e-12) return 0;

  const double tilt = correlation / energy;  // inside ±1, since no harmonic lies at 0 or π
  const double scale = 0.96 * std::numbers::pi / (fundamental * energy * (1 - tilt * tilt));
  double enhanced_energy = 0;
  for (int i = 0; i < model.harmonics; ++i) {
    float& amplitude = model.amplitude[i];
    if (8 * (i + 1) > model.harmonics) {
      const auto flattening = static_cast<float>(scale * (1 + tilt * tilt - 2 * tilt * cosine[i]));
      amplitude *= std::clamp(std::sqrt(amplitude * std::sqrt(flattening)), 0.5f, 1.2f);
    }
    enhanced_energy += static_cast<double>(amplitude) * amplitude;
  }
  const auto gain = static_cast<float>(std::sqrt(energy / enhanced_energy));
  for (float& amplitude : model.amplitude) amplitude *= gain;
  return static_cast<float>(energy);
}

}  // namespace iwf::imbe
