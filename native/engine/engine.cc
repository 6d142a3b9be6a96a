#include "engine/engine.h"

namespace iwf {

Engine::Engine(const EngineSettings& settings, std::size_t threads) : address_(settings.address) {
  Bind(0);
  while (shards_.size() < threads) shards_.push_back(std::make_unique<Shard>(settings, events_));
}

bool Engine::OpenStream(std::size_t shard, StreamIdentity identity, uint16_t port) {
  Descriptor rtp = Bind(port);
  Descriptor rtcp = rtp ? Bind(port + 1) : Descriptor();
  if (!rtcp) return false;
  Shard& owner = *shards_.at(shard);
  const auto stream = std::make_shared<Stream>(owner.context(), identity, std::move(rtp), std::move(rtcp));
  streams_.emplace(identity.id, Placed{stream, &owner});
  owner.Post([stream](Shard& adopter) { adopter.Adopt(stream); });
  return true;
}

void Engine::CloseStream(uint32_t id) {
  streams_.at(id).shard->Post([id](Shard& shard) { shard.CloseStream(id); });
  streams_.erase(id);
}

}  // namespace iwf
