// kernels-probe KERNEL chosen|portable: runs one kernel over the speech on standard input, on the path that the
// processor chooses or on the portable one. Input and results are 32-bit floats.
#include <algorithm>
#include <cstdio>
#include <initializer_list>
#include <span>
#include <string_view>
#include <vector>

#include "codec/imbe/fft.h"
#include "codec/imbe/oscillators.h"
#include "codec/imbe/pitch.h"
#include "codec/tetra/analysis.h"
#include "codec/tetra/pitch.h"
#include "codec/tetra/pulses.h"
#include "codec/tetra/tables.h"
#include "dsp/lanes.h"
#include "dsp/resampler.h"

namespace {

using namespace iwf;
using Speech = std::span<const float>;

constexpr std::size_t kExcerpt = 512;
constexpr std::size_t kHop = 61;

template <typename Values = std::initializer_list<int>>
void Put(const Values& values) {
  for (const float value : values) std::fwrite(&value, sizeof value, 1, stdout);
}

template <typename Array>
Array Take(Speech speech, std::size_t count = Array{}.size()) {
  Array taken{};
  std::copy_n(speech.begin(), count, taken.begin());
  return taken;
}

// Pieces of every length up to 320, so that each way in which a piece can end is met.
void Resample(Speech speech, int from, int to) {
  constexpr std::size_t kLongest = 320;
  Resampler resampler(from, to, kLongest);
  for (std::size_t step = 0; speech.size() >= kLongest; ++step) {
    const std::size_t length = 1 + step * 37 % kLongest;
    std::vector<float> out((length * to + from - 1) / from);
    Put(std::span(out).first(resampler.Process(speech.first(length), out)));
    speech = speech.subspan(length);
  }
}

void RunImbe(std::string_view kernel, Speech speech, int turn) {
  using namespace imbe;
  if (kernel == "spectrum") {
    auto real = Take<FftArray>(speech), imaginary = Take<FftArray>(speech.subspan(kFftSize));
    Fft(real, imaginary);
    Put(real);
    Put(imaginary);
  } else if (kernel == "pitch-period") {
    Put(std::array{PitchTracker().Track(speech.first<PitchTracker::kSpan>()).period});
  } else if (kernel == "pitch-error") {
    Put(std::array{PitchTracker().Track(speech.first<PitchTracker::kSpan>()).error});
  } else if (kernel == "oscillators") {
    Oscillators oscillators;
    const int count = 1 + turn % kMaxHarmonics;
    for (int l = 1; l <= count; ++l)
      oscillators.Add({speech[l], speech[l + 1] / 160, 0.1f * l, 3.0f * l / count, 1e-6f * l});
    std::vector<float> pcm(turn % 2 ? kFrameSamples : 105);
    oscillators.Render(pcm);
    Put(pcm);
  }
}

void RunTetra(std::string_view kernel, Speech speech, int turn) {
  using namespace tetra;
  constexpr Predictor kPredictor{4096, -6100, 5200, -3900, 2500, -600, 300, -200, 150, -100, 50};
  const Polynomial filter = ToPolynomial(kPredictor, 0.85f);
  const auto target = Take<Signal>(speech.last(kSubframeSamples), kSubframeSamples);
  Signal response{};
  for (int n = 0; n < kSubframeSamples; ++n) response[n] = n == 0 ? 1 : speech[n] / (1000 * n);

  if (kernel == "envelope") {
    Put(MeasureLsps(speech.first<kAnalysisSamples>(), kInitialLsps));
  } else if (kernel == "envelope-codebook") {
    Lsps lsps = kInitialLsps;
    for (int i = 0; i < kOrder; ++i) lsps[i] += static_cast<int>(speech[7 * i]) % 1500;
    Put(Quantise(lsps));
  } else if (kernel == "all-zero") {
    Put(AllZero(filter, &speech[kOrder]));
  } else if (kernel == "all-pole") {
    Put(AllPole(filter, target, Take<Tail>(speech)));
  } else if (kernel == "convolve") {
    Put(Convolve(target, response));
  } else if (kernel == "convolve-tail") {
    Put(ConvolveTail(target, response));
  } else if (kernel == "correlate") {
    Put(Correlate(target, response));
  } else if (kernel == "dot") {
    Put(std::array{Dot(target, response)});
  } else if (kernel == "open-loop-pitch") {
    OpenLoopPitch pitch;
    for (int s = 0; s < 7; ++s) pitch.Append(&speech[kOrder + s * kSubframeSamples], kPredictor);
    Put({pitch.Range().lowest});
  } else if (kernel == "closed-loop-pitch") {
    Excitation excitation;
    for (int s = 4; s > 1; --s) excitation.Advance(Take<Samples>(speech.last(s * kSubframeSamples)), {}, {4096, 0});
    const Lag lag = SearchLag(excitation, target, target, response, {kMinLag + turn % 115, kRelativeLags, true});
    Put({3 * lag.whole + lag.third});
  } else if (kernel == "pulses") {
    const Pulses pulses = SearchPulses(target, response);
    Put({pulses.grid, pulses.negative, pulses.shift});
  }
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  const std::string_view kernel = argv[1];
  if (std::string_view(argv[2]) == "portable") use_avx2 = false;
  std::vector<float> input;
  for (float sample; std::fread(&sample, sizeof sample, 1, stdin) == 1;) input.push_back(sample);

  if (kernel == "lanes") {
    Put({RunKernel([]<typename Lanes>(Lanes) { return Lanes::kCount; })});
  } else if (int from, to; std::sscanf(argv[1], "resample-%d-%d", &from, &to) == 2) {
    Resample(input, from, to);
  } else {
    for (std::size_t turn = 0; turn * kHop + kExcerpt <= input.size(); ++turn) {
      // A copy, so that the sanitizer sees a read past either end.
      const std::vector<float> excerpt(&input[turn * kHop], &input[turn * kHop] + kExcerpt);
      RunImbe(kernel, excerpt, turn);
      RunTetra(kernel, excerpt, turn);
    }
  }
}
