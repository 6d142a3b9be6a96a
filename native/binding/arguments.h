// Checked conversions from JavaScript values. A wrong one becomes an exception that names it.
#pragma once

#include <napi.h>

#include <cmath>
#include <span>
#include <string>

#include "codec/registry.h"
#include "dsp/level_control.h"

namespace iwf {

inline double NumberIn(Napi::Value value, const char* name, int64_t lowest, int64_t highest, bool whole = false) {
  const double number = value.IsNumber() ? value.As<Napi::Number>().DoubleValue() : NAN;
  if (number >= lowest && number <= highest && (!whole || number == std::floor(number))) return number;
  throw Napi::RangeError::New(value.Env(), std::string(name) + " must be a " + (whole ? "whole " : "") +
                                               "number from " + std::to_string(lowest) + " to " +
                                               std::to_string(highest));
}

inline uint32_t Whole(Napi::Value value, const char* name, uint32_t lowest = 0, uint32_t highest = UINT32_MAX) {
  return static_cast<uint32_t>(NumberIn(value, name, lowest, highest, true));
}

inline uint32_t WholeField(Napi::Object object, const char* name, uint32_t lowest, uint32_t highest) {
  return Whole(object.Get(name), name, lowest, highest);
}

inline std::string Text(Napi::Value value, const char* name) {
  if (!value.IsString()) throw Napi::TypeError::New(value.Env(), std::string(name) + " must be a string");
  return value.As<Napi::String>();
}

template <typename T>
std::span<const T> Elements(Napi::Value value, napi_typedarray_type type, const char* complaint) {
  if (!value.IsTypedArray() || value.As<Napi::TypedArray>().TypedArrayType() != type) {
    throw Napi::TypeError::New(value.Env(), complaint);
  }
  const auto array = value.As<Napi::TypedArrayOf<T>>();
  return {array.Data(), array.ElementLength()};
}

inline std::span<const uint8_t> BytesOf(Napi::Value value) {
  return Elements<uint8_t>(value, napi_uint8_array, "a frame or payload must be a Buffer");
}

inline CodecId CodecOf(Napi::Value value) { return CodecNamed(Text(value, "codec")); }

inline LevelSettings LevelOf(Napi::Value value) {
  const Napi::Object level = value.ToObject();
  return {static_cast<float>(NumberIn(level.Get("targetDbov"), "targetDbov", -60, 0)),
          static_cast<float>(NumberIn(level.Get("maxGainDb"), "maxGainDb", 0, 60))};
}

}  // namespace iwf
