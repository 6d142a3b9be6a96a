// The RS(24,16) code of P25's encryption sync: GF(64) on x^6 + x + 1, roots a^1 to a^8, first symbol highest.
#pragma once

#include <optional>

#include "payload/issi_payload.h"

namespace iwf::issi {

// Corrects up to four 6-bit symbols in place and returns how many. A word that is beyond repair is left as it was.
std::optional<int> CorrectSync(EncryptionSync& sync);

}  // namespace iwf::issi
