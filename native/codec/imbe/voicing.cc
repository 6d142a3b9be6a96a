#include "codec/imbe/voicing.h"

#include <algorithm>
#include <cmath>

namespace iwf::imbe {

// Frames that are quiet for this talker, or strong at the top of the band, are less likely to be voiced.
float VoicingEstimator::Confidence(const Spectrum& spectrum) {
  const float low = spectrum.Energy(0, kNyquistBin / 2), high = spectrum.Energy(kNyquistBin / 2, kNyquistBin + 1);
  const float energy = low + high;
  peak_energy_ =
      energy > peak_energy_ ? (peak_energy_ + energy) / 2 : std::max(0.99f * peak_energy_ + 0.01f * energy, 20000.0f);
  const float loudness = (0.0025f * peak_energy_ + energy) / (0.01f * peak_energy_ + energy);
  return low < 5 * high ? loudness * std::sqrt(low / (5 * high)) : loudness;
}

uint64_t VoicingEstimator::Decide(const Spectrum& spectrum, Pitch pitch, int harmonics) {
  const float confidence = Confidence(spectrum);
  const float fundamental = 2 * kPi / pitch.period, spacing = kFftSize / pitch.period;
  const int bands = BandCount(harmonics);
  uint64_t voiced = 0;
  for (int band = 0; band < (pitch.error > 0.5f ? 1 : bands); ++band) {
    const int first = 3 * band, end = band == bands - 1 ? harmonics : first + 3;
    const float energy = spectrum.Energy(FirstBin(spacing, first), FirstBin(spacing, end));
    const float noise = energy - spectrum.PeriodicEnergy(spacing, first, end);
    const bool was_voiced = (voiced_ >> first) & 1;
    const float threshold = (was_voiced ? 0.5625f : 0.45f) * (1 - 0.3096f * band * fundamental) * confidence;
    if (noise < threshold * energy) voiced |= (uint64_t{1} << end) - (uint64_t{1} << first);
  }
  return voiced_ = voiced;
}

}  // namespace iwf::imbe
