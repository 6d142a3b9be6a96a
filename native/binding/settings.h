// Reads the objects of src/media/types.ts.
#pragma once

#include <napi.h>

#include "engine/context.h"
#include "engine/settings.h"

namespace iwf {

EngineSettings EngineSettingsOf(Napi::Object options);
StreamSettings StreamSettingsOf(Napi::Object settings, int socket_family);
issi::Spurt SpurtOf(Napi::Object spurt);

}  // namespace iwf
