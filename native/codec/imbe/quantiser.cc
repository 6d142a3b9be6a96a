#include "codec/imbe/quantiser.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "codec/imbe/tables.h"

namespace iwf::imbe {
namespace {

constexpr int kBlocks = 6;
constexpr int kMaxBlockLength = 10;
constexpr float kMinAmplitude = 0.1f;
// Far above full scale. Only nonsense frames get here, and the limit keeps their energy finite.
constexpr float kMaxLogAmplitude = 24;

// Annex J.
constexpr int BlockLength(int harmonics, int block) { return (harmonics + block) / kBlocks; }

// The standard's DCT pair, which is not orthonormal.
class Dct {
 public:
  Dct() {
    for (int length = 1; length <= kMaxBlockLength; ++length) {
      for (int k = 0; k < length; ++k) {
        for (int j = 0; j < length; ++j) {
          cosine_[length - 1][k][j] = static_cast<float>(std::cos(std::numbers::pi * k * (j + 0.5) / length));
        }
      }
    }
  }

  void Forward(const float* values, int length, float* coefficients) const {
    for (int k = 0; k < length; ++k) {
      coefficients[k] = std::inner_product(values, values + length, Basis(length, k), 0.0f) / length;
    }
  }

  const float* Basis(int length, int k) const { return cosine_[length - 1][k]; }

  void Inverse(const float* coefficients, int length, float* values) const {
    for (int j = 0; j < length; ++j) {
      float sum = 0;
      for (int k = 1; k < length; ++k) sum += coefficients[k] * cosine_[length - 1][k][j];
      values[j] = coefficients[0] + 2 * sum;
    }
  }

 private:
  float cosine_[kMaxBlockLength][kMaxBlockLength][kMaxBlockLength] = {};
};

const Dct& SharedDct() {
  static const Dct dct;
  return dct;
}

uint16_t ToCode(float value, int width, float deviation) {
  if (width == 0) return 0;
  const float half = static_cast<float>(1 << (width - 1));
  const float step = kStepMultipliers[width - 1] * deviation;
  return static_cast<uint16_t>(std::clamp(value / step + half, 0.0f, 2 * half - 1));
}

float FromCode(int code, int width, float deviation) {
  if (width == 0) return 0;
  return kStepMultipliers[width - 1] * deviation * (code - (1 << (width - 1)) + 0.5f);
}

uint16_t NearestGain(float gain) {
  auto level = std::lower_bound(kGainLevels.begin() + 1, kGainLevels.end() - 1, gain);
  if (gain - level[-1] < *level - gain) --level;
  return static_cast<uint16_t>(level - kGainLevels.begin());
}

void EncodeResidual(const PerHarmonic& residual, int harmonics, Fields& fields) {
  const Dct& dct = SharedDct();
  float means[kBlocks], coefficients[kMaxBlockLength] = {};
  int field = kGainField + kBlocks;
  for (int block = 0, first = 0; block < kBlocks; ++block) {
    const int length = BlockLength(harmonics, block);
    dct.Forward(&residual[first], length, coefficients);
    means[block] = coefficients[0];
    for (int k = 1; k < length; ++k, ++field) {
      fields[field] = ToCode(coefficients[k], ShapeWidth(harmonics, field), kBlockDeviations[k - 1]);
    }
    first += length;
  }
  dct.Forward(means, kBlocks, coefficients);
  fields[kGainField] = NearestGain(coefficients[0]);
  for (int k = 1; k < kBlocks; ++k) {
    fields[kGainField + k] = ToCode(coefficients[k], ShapeWidth(harmonics, kGainField + k), kGainDeviations[k - 1]);
  }
}

PerHarmonic DecodeResidual(const Fields& fields, int harmonics) {
  const Dct& dct = SharedDct();
  float means[kBlocks], coefficients[kMaxBlockLength] = {kGainLevels[fields[kGainField]]};
  int field = kFirstShapeField;
  for (int k = 1; k < kBlocks; ++k, ++field) {
    coefficients[k] = FromCode(fields[field], ShapeWidth(harmonics, field), kGainDeviations[k - 1]);
  }
  dct.Inverse(coefficients, kBlocks, means);
  PerHarmonic residual{};
  for (int block = 0, first = 0; block < kBlocks; ++block) {
    const int length = BlockLength(harmonics, block);
    coefficients[0] = means[block];
    for (int k = 1; k < length; ++k, ++field) {
      coefficients[k] = FromCode(fields[field], ShapeWidth(harmonics, field), kBlockDeviations[k - 1]);
    }
    dct.Inverse(coefficients, length, &residual[first]);
    first += length;
  }
  return residual;
}

// Rounding each field alone spreads the error evenly in decibels, but the ear hears it on the strong harmonics. This
// moves one field at a time to where the weighted error is least.
void FavourPeaks(const Model& model, const PerHarmonic& residual, Fields& fields) {
  constexpr int kPasses = 2;
  const Dct& dct = SharedDct();
  const int harmonics = model.harmonics;
  PerHarmonic weight{}, error = DecodeResidual(fields, harmonics);
  for (int i = 0; i < harmonics; ++i) {
    weight[i] = std::sqrt(model.amplitude[i] + kMinAmplitude);
    error[i] = residual[i] - error[i];
  }

  const auto adjust = [&](int field, float deviation, const float* basis, int first, int length) {
    const int width = ShapeWidth(harmonics, field);
    if (width == 0) return;
    float pull = 0, stiffness = 0;
    for (int j = 0; j < length; ++j) {
      pull += weight[first + j] * basis[j] * error[first + j];
      stiffness += weight[first + j] * basis[j] * basis[j];
    }
    const float before = FromCode(fields[field], width, deviation);
    fields[field] = ToCode(before + pull / (2 * stiffness), width, deviation);
    const float change = 2 * (FromCode(fields[field], width, deviation) - before);
    for (int j = 0; j < length; ++j) error[first + j] -= change * basis[j];
  };

  const float total_weight = std::accumulate(weight.begin(), weight.end(), 0.0f);
  for (int pass = 0; pass < kPasses; ++pass) {
    const float gain = kGainLevels[fields[kGainField]];
    fields[kGainField] =
        NearestGain(gain + std::inner_product(weight.begin(), weight.end(), error.begin(), 0.0f) / total_weight);
    for (float& value : error) value -= kGainLevels[fields[kGainField]] - gain;

    int field = kFirstShapeField;
    for (int k = 1; k < kBlocks; ++k) {
      PerHarmonic basis;
      float* next = basis.data();
      for (int block = 0; block < kBlocks; ++block) {
        next = std::fill_n(next, BlockLength(harmonics, block), dct.Basis(kBlocks, k)[block]);
      }
      adjust(field++, kGainDeviations[k - 1], basis.data(), 0, harmonics);
    }
    for (int block = 0, first = 0; block < kBlocks; ++block) {
      const int length = BlockLength(harmonics, block);
      for (int k = 1; k < length; ++k) adjust(field++, kBlockDeviations[k - 1], dct.Basis(length, k), first, length);
      first += length;
    }
  }
}

}  // namespace

PerHarmonic Quantiser::Predict(int harmonics) const {
  const auto previous = [this](int l) { return l == 0 ? 0 : log_amplitude_[std::min(l, harmonics_) - 1]; };
  PerHarmonic prediction{};
  float sum = 0;
  for (int i = 0; i < harmonics; ++i) {
    const int below = (i + 1) * harmonics_ / harmonics;
    const float fraction = static_cast<float>((i + 1) * harmonics_ % harmonics) / harmonics;
    prediction[i] = (1 - fraction) * previous(below) + fraction * previous(below + 1);
    sum += prediction[i];
  }
  const float weight = std::clamp(0.03f * harmonics - 0.05f, 0.4f, 0.7f);
  for (int i = 0; i < harmonics; ++i) prediction[i] = weight * (prediction[i] - sum / harmonics);
  return prediction;
}

Fields Quantiser::Quantise(const Model& model) {
  const int harmonics = model.harmonics;
  Fields fields{};
  fields[kPitchField] = static_cast<uint16_t>(model.pitch_index);
  for (int band = 0; band < BandCount(harmonics); ++band) {
    fields[kVoicingField] = static_cast<uint16_t>(fields[kVoicingField] << 1 | model.IsVoiced(3 * band));
  }
  PerHarmonic residual = Predict(harmonics);
  for (int i = 0; i < harmonics; ++i)
    residual[i] = std::log2(std::max(model.amplitude[i], kMinAmplitude)) - residual[i];
  EncodeResidual(residual, harmonics, fields);
  FavourPeaks(model, residual, fields);
  Dequantise(fields);
  return fields;
}

Model Quantiser::Dequantise(const Fields& fields) {
  Model model{.pitch_index = fields[kPitchField], .harmonics = HarmonicCount(fields[kPitchField])};
  const PerHarmonic prediction = Predict(model.harmonics);
  const PerHarmonic residual = DecodeResidual(fields, model.harmonics);
  const int last_band = BandCount(model.harmonics) - 1;
  for (int i = 0; i < model.harmonics; ++i) {
    log_amplitude_[i] = residual[i] + prediction[i];
    model.amplitude[i] = std::exp2(std::min(log_amplitude_[i], kMaxLogAmplitude));
    model.voiced |= static_cast<uint64_t>((fields[kVoicingField] >> (last_band - BandOf(i))) & 1) << i;
  }
  harmonics_ = model.harmonics;
  return model;
}

}  // namespace iwf::imbe
