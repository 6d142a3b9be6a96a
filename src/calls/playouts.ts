import type { BurstId } from '../core/leg.js';
import type { Burst, BurstListener, BurstSource, RouteEntry, Stream } from '../media/types.js';

interface Playout {
  readonly burst: Burst;
  routes: number;
  /** The route that the engine has yet to be given. */
  pending: readonly RouteEntry[] | undefined;
}

/** A call's talk bursts in the media engine. */
export class Playouts {
  readonly #open = new Map<BurstId, Playout>();

  capture(id: BurstId, stream: Stream, source: BurstSource, listener: BurstListener): void {
    const playout: Playout = {
      routes: 0,
      pending: undefined,
      burst: stream.openBurst(source, {
        ...listener,
        drained: (routes) => {
          if (routes === playout.routes && !playout.pending) listener.drained(routes);
        },
      }),
    };
    this.#open.set(id, playout);
  }

  /** Takes effect at `commit`, so that a hundred listeners who are ready together cost the engine one route. */
  route(id: BurstId, listeners: readonly RouteEntry[]): void {
    const playout = this.#open.get(id);
    if (playout) playout.pending = listeners;
  }

  commit(): void {
    for (const playout of this.#open.values()) {
      if (!playout.pending) continue;
      playout.burst.route(playout.pending);
      playout.routes += 1;
      playout.pending = undefined;
    }
  }

  flush(id: BurstId): void {
    this.#open.get(id)?.burst.finish();
  }

  discard(id: BurstId): void {
    this.#open.get(id)?.burst.close();
    this.#open.delete(id);
  }

  close(): void {
    for (const id of this.#open.keys()) this.discard(id);
  }
}
