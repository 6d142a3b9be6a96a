#include "payload/reed_solomon.h"

namespace iwf::issi {
namespace {

constexpr int kOrder = 63;
constexpr int kSymbols = 24;
constexpr int kParity = 8;

struct Field {
  std::array<uint8_t, kOrder> power{};
  std::array<uint8_t, kOrder + 1> log{};
};

constexpr Field kField = [] {
  Field field;
  for (int exponent = 0, value = 1; exponent < kOrder; ++exponent) {
    field.power[exponent] = value;
    field.log[value] = exponent;
    value = value & 0x20 ? (value << 1) ^ 0x43 : value << 1;
  }
  return field;
}();

uint8_t Times(uint8_t a, uint8_t b) { return a && b ? kField.power[(kField.log[a] + kField.log[b]) % kOrder] : 0; }
uint8_t Inverse(uint8_t a) { return kField.power[(kOrder - kField.log[a]) % kOrder]; }

// Polynomials have their constant term first.
using Polynomial = std::array<uint8_t, kParity + 1>;

uint8_t Evaluate(Bytes polynomial, uint8_t x) {
  uint8_t sum = 0;
  for (std::size_t i = polynomial.size(); i-- > 0;) sum = Times(sum, x) ^ polynomial[i];
  return sum;
}

uint8_t ProductTerm(const Polynomial& a, const Polynomial& b, int degree) {
  uint8_t sum = 0;
  for (int i = 0; i <= degree; ++i) sum ^= Times(a[i], b[degree - i]);
  return sum;
}

// Berlekamp-Massey. Returns the number of errors that the locator stands for.
int FindLocator(const Polynomial& syndromes, Polynomial& locator) {
  locator = {1};
  Polynomial correction{1};
  int errors = 0;
  for (int step = 0; step < kParity; ++step) {
    std::shift_right(correction.begin(), correction.end(), 1);
    correction[0] = 0;
    const uint8_t discrepancy = ProductTerm(locator, syndromes, step);
    if (discrepancy == 0) continue;
    const Polynomial before = locator;
    for (int i = 0; i <= kParity; ++i) locator[i] ^= Times(discrepancy, correction[i]);
    if (2 * errors > step) continue;
    errors = step + 1 - errors;
    for (int i = 0; i <= kParity; ++i) correction[i] = Times(before[i], Inverse(discrepancy));
  }
  return errors;
}

// Each three bytes hold four symbols.
constexpr int OffsetOf(int degree) { return (kSymbols - 1 - degree) / 4 * 3; }
constexpr int ShiftOf(int degree) { return degree % 4 * 6; }

}  // namespace

std::optional<int> CorrectSync(EncryptionSync& sync) {
  std::array<uint8_t, kSymbols> word;
  for (int degree = 0; degree < kSymbols; ++degree) {
    word[degree] = ReadNumber(sync, OffsetOf(degree), 3) >> ShiftOf(degree) & 0x3f;
  }
  Polynomial syndromes{};
  for (int i = 0; i < kParity; ++i) syndromes[i] = Evaluate(word, kField.power[i + 1]);
  Polynomial locator;
  const int errors = FindLocator(syndromes, locator);
  if (errors > kParity / 2) return std::nullopt;

  // Chien's search for the places, Forney's formula for the values.
  Polynomial evaluator{};
  Polynomial derivative{};
  for (int i = 0; i < kParity; ++i) {
    evaluator[i] = ProductTerm(locator, syndromes, i);
    if (i % 2 == 0) derivative[i] = locator[i + 1];
  }
  EncryptionSync corrected = sync;
  int found = 0;
  for (int degree = 0; degree < kSymbols; ++degree) {
    const uint8_t root = Inverse(kField.power[degree]);
    if (Evaluate(locator, root) != 0) continue;
    const uint32_t error = Times(Evaluate(evaluator, root), Inverse(Evaluate(derivative, root)));
    const uint32_t piece = ReadNumber(corrected, OffsetOf(degree), 3) ^ error << ShiftOf(degree);
    Writer(std::span(corrected).subspan(OffsetOf(degree))).Number(piece, 3);
    ++found;
  }
  if (found != errors) return std::nullopt;
  sync = corrected;
  return errors;
}

}  // namespace iwf::issi
