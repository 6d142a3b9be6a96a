// Drives the IMBE codec for its tests, from standard input to standard output. PCM is 32-bit float.
//   encode      PCM to frames; encode-after-reset does so with an encoder that has been used
//   decode      records to PCM. A record is an action, the three error counts, and a frame
//   parameters  frames to JSON lines
#include <cstdio>
#include <string_view>

#include "codec/imbe/enhancement.h"
#include "codec/imbe/imbe.h"

namespace {

using namespace iwf::imbe;

enum Action : uint8_t { kDecode, kConceal, kResetAndDecode, kDecodeTruncated };

struct Record {
  Action action;
  uint8_t total, hamming, first;
  std::array<uint8_t, kFrameBytes> frame;
};

template <typename T>
bool Read(T& value) {
  return std::fread(&value, sizeof value, 1, stdin) == 1;
}

void Encode(bool used) {
  Encoder encoder;
  FramePcm pcm;
  std::array<uint8_t, iwf::kMaxFrameBytes> frame;
  if (used) {
    for (int n = 0; n < kFrameSamples; ++n) pcm[n] = 500.0f * (n % 40);
    for (int i = 0; i < 5; ++i) encoder.Encode(pcm, 0, frame);
    encoder.Reset();
  }
  while (Read(pcm)) std::fwrite(frame.data(), 1, encoder.Encode(pcm, 0, frame), stdout);
}

void Decode() {
  Decoder decoder;
  FramePcm pcm;
  for (Record record; Read(record);) {
    if (record.action == kResetAndDecode) decoder.Reset();
    const auto frame = std::span(record.frame).first(record.action == kDecodeTruncated ? 5 : kFrameBytes);
    if (record.action == kConceal) {
      decoder.Conceal(pcm);
    } else {
      decoder.Decode(frame, {.total = record.total, .hamming = record.hamming, .first = record.first}, pcm);
    }
    std::fwrite(&pcm, sizeof pcm, 1, stdout);
  }
}

template <typename Values>
void PrintList(const char* name, const Values& values, int count) {
  std::printf(",\"%s\":[", name);
  for (int i = 0; i < count; ++i) std::printf("%s%.9g", i ? "," : "", static_cast<double>(values[i]));
  std::printf("]");
}

void PrintParameters() {
  Quantiser quantiser;
  for (std::array<uint8_t, kFrameBytes> frame; Read(frame);) {
    const auto fields = Unpack(frame);
    if (!fields) {
      std::puts("null");
      continue;
    }
    Model model = quantiser.Dequantise(*fields);
    std::printf("{\"w0\":%.9g,\"L\":%d,\"v\":\"", Fundamental(model.pitch_index), model.harmonics);
    for (int i = 0; i < model.harmonics; ++i) std::putchar(model.IsVoiced(i) ? '1' : '0');
    std::putchar('"');
    PrintList("b", *fields, SyncField(model.harmonics) + 1);
    PrintList("M", model.amplitude, model.harmonics);
    Enhance(model);
    PrintList("enhanced", model.amplitude, model.harmonics);
    std::puts("}");
  }
}

}  // namespace

int main(int argc, char** argv) {
  const std::string_view command = argc == 2 ? argv[1] : "";
  if (command == "encode" || command == "encode-after-reset") {
    Encode(command != "encode");
  } else if (command == "decode") {
    Decode();
  } else if (command == "parameters") {
    PrintParameters();
  } else {
    std::fputs("usage: imbe-probe encode|encode-after-reset|decode|parameters\n", stderr);
    return 2;
  }
}
