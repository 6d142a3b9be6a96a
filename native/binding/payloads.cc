// The engine's payload formats and its judgement of encryption, for packets that come from a capture.

#include "binding/arguments.h"
#include "binding/exports.h"
#include "engine/privacy_judge.h"
#include "payload/amr_wb_payload.h"
#include "payload/issi_payload.h"
#include "payload/tetra_payload.h"

namespace iwf {
namespace {

bool Unpack(CodecId codec, Bytes payload, bool octet_aligned, ReceivedFrames& frames) {
  if (codec == CodecId::kAmrWb) return amr_wb::Unpack(payload, octet_aligned, frames).has_value();
  if (codec == CodecId::kImbe) return issi::Unpack(payload, frames).has_value();
  return codec == CodecId::kTetra && tetra_payload::Unpack(payload, frames);
}

// For each frame: whether it is lost, its place in a P25 superframe, its length, and then its bytes.
Napi::Value UnpackFrames(const Napi::CallbackInfo& call) {
  ReceivedFrames frames;
  if (!Unpack(CodecOf(call[0]), BytesOf(call[1]), call[2].ToBoolean(), frames)) return call.Env().Undefined();
  std::array<uint8_t, sizeof frames> records;  // a record is shorter than a Frame
  Writer out(records);
  for (const Frame& frame : frames.frames()) {
    out.Number(frame.kind == FrameKind::kLost, 1);
    out.Number(frame.p25.position, 1);
    out.Number(frame.size, 1);
    out.Append(frame.bytes());
  }
  return Napi::Buffer<uint8_t>::Copy(call.Env(), records.data(), out.size());
}

class JudgeWrap : public Napi::ObjectWrap<JudgeWrap> {
 public:
  using ObjectWrap::ObjectWrap;

  void See(const Napi::CallbackInfo& call) {
    ReceivedFrames frames;
    const auto labels = issi::Unpack(BytesOf(call[0]), frames);
    if (!labels) return;
    judge_.See(*labels);
    for (const Frame& frame : frames.frames()) judge_.See(frame);
  }

  Napi::Value Conclude(const Napi::CallbackInfo& call) {
    judge_.Conclude();
    auto verdict = Napi::Object::New(call.Env());
    verdict.Set("encrypted", judge_.verdict() == Privacy::kEncrypted);
    verdict.Set("certain", judge_.certain());
    return verdict;
  }

 private:
  PrivacyJudge judge_;
};

}  // namespace

void ExportPayloads(Napi::Env env, Napi::Object exports) {
  exports.Set("unpackFrames", Napi::Function::New<UnpackFrames>(env));
  exports.Set("PrivacyJudge", JudgeWrap::DefineClass(env, "PrivacyJudge",
                                                     {JudgeWrap::InstanceMethod<&JudgeWrap::See>("see"),
                                                      JudgeWrap::InstanceMethod<&JudgeWrap::Conclude>("conclude")}));
}

}  // namespace iwf
