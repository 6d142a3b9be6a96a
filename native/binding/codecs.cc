// The engine's codecs and signal processing, called synchronously on whole buffers.

#include <vector>

#include "binding/arguments.h"
#include "binding/exports.h"
#include "codec/amr_wb/frame_type.h"
#include "dsp/resampler.h"
#include "dsp/sample.h"

namespace iwf {
namespace {

std::vector<float> PcmOf(Napi::Value value) {
  const auto samples = Elements<int16_t>(value, napi_int16_array, "PCM must be an Int16Array");
  return {samples.begin(), samples.end()};
}

Napi::Value ToArray(Napi::Env env, std::span<const float> pcm) {
  auto array = Napi::Int16Array::New(env, pcm.size());
  std::ranges::transform(pcm, array.Data(), ToInt16);
  return array;
}

uint32_t RateOf(Napi::Value value) { return Whole(value, "the sample rate", 4000, 384000); }

class EncoderWrap : public Napi::ObjectWrap<EncoderWrap> {
 public:
  explicit EncoderWrap(const Napi::CallbackInfo& call)
      : ObjectWrap(call),
        codec_(InfoOf(CodecOf(call[0]))),
        mode_(Whole(call[1], "mode", 0, amr_wb::kHighestMode)),
        encoder_(codec_.make_encoder(call[2].ToBoolean())) {}

  Napi::Value Encode(const Napi::CallbackInfo& call) {
    const std::vector<float> pcm = PcmOf(call[0]);
    if (pcm.size() != codec_.frame_samples) {
      throw Napi::RangeError::New(call.Env(), std::string(codec_.name) + " takes " +
                                                  std::to_string(codec_.frame_samples) + " samples a frame, not " +
                                                  std::to_string(pcm.size()));
    }
    std::array<uint8_t, kMaxFrameBytes> frame;
    const std::size_t size = encoder_->Encode(pcm, mode_, frame);
    return Napi::Buffer<uint8_t>::Copy(call.Env(), frame.data(), size);
  }

 private:
  const CodecInfo& codec_;
  int mode_;
  std::unique_ptr<Encoder> encoder_;
};

class DecoderWrap : public Napi::ObjectWrap<DecoderWrap> {
 public:
  explicit DecoderWrap(const Napi::CallbackInfo& call)
      : ObjectWrap(call), codec_(CodecOf(call[0])), decoder_(InfoOf(codec_).make_decoder()) {
    pcm_.resize(InfoOf(codec_).frame_samples);
  }

  Napi::Value Decode(const Napi::CallbackInfo& call) {
    const auto frame = BytesOf(call[0]);
    const std::size_t expected = InfoOf(codec_).frame_bytes(frame.empty() ? 0 : frame[0]);
    if (frame.size() != expected) {
      throw Napi::RangeError::New(call.Env(), "this " + std::string(InfoOf(codec_).name) + " frame must have " +
                                                  std::to_string(expected) + " bytes, not " +
                                                  std::to_string(frame.size()));
    }
    decoder_->Decode(frame, {}, pcm_);
    return ToArray(call.Env(), pcm_);
  }

  Napi::Value Conceal(const Napi::CallbackInfo& call) {
    decoder_->Conceal(pcm_);
    return ToArray(call.Env(), pcm_);
  }

 private:
  CodecId codec_;
  std::unique_ptr<Decoder> decoder_;
  std::vector<float> pcm_;
};

Napi::Value DescribeCodec(const Napi::CallbackInfo& call) {
  const CodecInfo& codec = InfoOf(CodecOf(call[0]));
  auto description = Napi::Object::New(call.Env());
  description.Set("rate", codec.rate);
  description.Set("frameSamples", codec.frame_samples);
  description.Set("flushFrames", codec.flush_frames);
  return description;
}

Napi::Value Resample(const Napi::CallbackInfo& call) {
  std::vector<float> in = PcmOf(call[0]);
  const std::size_t from = RateOf(call[1]);
  const std::size_t to = RateOf(call[2]);
  if (from == to) return ToArray(call.Env(), in);
  const std::size_t length = (in.size() * to + from - 1) / from;
  in.resize(in.size() + from / 50);  // longer than any filter's delay
  Resampler resampler(from, to, in.size());
  std::vector<float> out(in.size() * to / from + 1);
  resampler.Process(in, out);
  return ToArray(call.Env(), std::span(out).subspan(resampler.delay(), length));
}

Napi::Value LevelSpeech(const Napi::CallbackInfo& call) {
  std::vector<float> pcm = PcmOf(call[0]);
  const std::size_t frame = RateOf(call[1]) / 50;
  LevelControl level(LevelOf(call[2]));
  for (std::size_t at = 0; at < pcm.size(); at += frame) {
    level.Process(std::span(pcm).subspan(at, std::min(frame, pcm.size() - at)));
  }
  return ToArray(call.Env(), pcm);
}

}  // namespace

void ExportCodecs(Napi::Env env, Napi::Object exports) {
  exports.Set("Encoder",
              EncoderWrap::DefineClass(env, "Encoder", {EncoderWrap::InstanceMethod<&EncoderWrap::Encode>("encode")}));
  exports.Set("Decoder", DecoderWrap::DefineClass(env, "Decoder",
                                                  {DecoderWrap::InstanceMethod<&DecoderWrap::Decode>("decode"),
                                                   DecoderWrap::InstanceMethod<&DecoderWrap::Conceal>("conceal")}));
  exports.Set("describeCodec", Napi::Function::New<DescribeCodec>(env));
  exports.Set("resample", Napi::Function::New<Resample>(env));
  exports.Set("levelSpeech", Napi::Function::New<LevelSpeech>(env));
}

}  // namespace iwf
