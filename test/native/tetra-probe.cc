// Drives the TETRA codec for its tests, from standard input to standard output. PCM is 32-bit float.
//   encode  PCM to frames; a short last frame is passed as it is
//   decode  records to PCM. A record is a length, then that many bytes; with none it is a lost frame
//   repack  frames to their fields and back
//   pulses  a target and a response, 64 floats each, to the four positions chosen and the sign, a byte each
// A second argument has the codec used and reset first.
#include <cstdio>
#include <string_view>
#include <vector>

#include "codec/tetra/pulses.h"
#include "codec/tetra/tetra.h"

int main(int argc, char** argv) {
  using namespace iwf::tetra;
  const std::string_view command = argc > 1 ? argv[1] : "";
  Encoder encoder;
  Decoder decoder;
  std::array<float, kFrameSamples> pcm;
  std::array<uint8_t, iwf::kMaxFrameBytes> buffer;
  const auto frame = std::span(buffer).first<kFrameBytes>();

  if (argc > 2) {
    for (int i = 0; i < 5; ++i) {
      for (int n = 0; n < kFrameSamples; ++n) pcm[n] = 700.0f * (n % 37);
      encoder.Encode(pcm, 0, buffer);
      decoder.Decode(frame, {}, pcm);
    }
    encoder.Reset();
    decoder.Reset();
  }

  if (command == "encode") {
    while (const std::size_t count = std::fread(pcm.data(), sizeof(float), pcm.size(), stdin))
      std::fwrite(buffer.data(), 1, encoder.Encode(std::span(pcm).first(count), 0, buffer), stdout);
  } else if (command == "decode") {
    for (int length; (length = std::getchar()) != EOF; std::fwrite(&pcm, sizeof pcm, 1, stdout)) {
      std::vector<uint8_t> bytes(length);
      if (bytes.empty()) {
        decoder.Conceal(pcm);
      } else if (std::fread(bytes.data(), bytes.size(), 1, stdin) == 1) {
        decoder.Decode(bytes, {}, pcm);
      }
    }
  } else if (command == "repack") {
    while (std::fread(frame.data(), frame.size(), 1, stdin) == 1) {
      Pack(Unpack(frame), frame);
      std::fwrite(frame.data(), frame.size(), 1, stdout);
    }
  } else if (command == "pulses") {
    for (std::array<Signal, 2> input; std::fread(&input, sizeof input, 1, stdin) == 1;) {
      const Pulses pulses = SearchPulses(input[0], input[1]);
      for (const int position : pulses.Positions()) std::putchar(position);
      std::putchar(pulses.negative);
    }
  } else {
    return 2;
  }
}
