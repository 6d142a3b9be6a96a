import type { BurstId } from '../core/leg.js';
import type { Burst, BurstListener, BurstSource, RouteEntry, VoicePort } from '../media/types.js';

export interface HoldListener extends Pick<BurstListener, 'voice' | 'withheld'> {
  readonly drained: () => void;
}

/** One floor's share in a burst. Changes take effect at `Playouts.commit`. */
export interface Hold {
  route(listeners: readonly RouteEntry[]): void;
  /** `drained` follows, and again after each new route. */
  flush(): void;
  release(): void;
}

interface Share {
  readonly listener: HoldListener;
  listeners: readonly RouteEntry[];
  flush: 'no' | 'waiting' | 'reported';
}

/** One burst in the media engine, routed to the listeners of every floor that it has reached. */
class Playout {
  readonly shares = new Set<Share>();
  routeChanged = false;
  #burst: Burst | undefined;
  /** The share of the floor that the talker is on. */
  #owner: Share | undefined;
  #routes = 0;
  #spoke = false;
  #state: 'talking' | 'finished' | 'drained' = 'talking';

  join(share: Share): void {
    this.shares.add(share);
    if (this.#spoke) share.listener.voice();
  }

  /** A talker who was displaced in a merge, and is granted again, starts afresh. */
  capture(owner: Share, stream: VoicePort, source: BurstSource): void {
    this.close();
    this.shares.add(owner);
    this.#owner = owner;
    this.#routes = 0;
    this.#spoke = false;
    this.#state = 'talking';
    this.routeChanged = [...this.shares].some(({ listeners }) => listeners.length > 0);
    this.#burst = stream.openBurst(source, {
      withheld: owner.listener.withheld,
      voice: () => {
        this.#spoke = true;
        for (const { listener } of this.shares) listener.voice();
      },
      drained: (routes) => {
        if (routes !== this.#routes) return;
        this.#state = 'drained';
        this.commit();
      },
    });
  }

  finishIfOwnedBy(share: Share): void {
    if (share !== this.#owner || this.#state !== 'talking') return;
    this.#state = 'finished';
    this.#burst?.finish();
  }

  commit(): void {
    if (this.routeChanged && this.#burst) {
      this.#burst.route([...this.shares].flatMap(({ listeners }) => listeners));
      this.#routes += 1;
      if (this.#state === 'drained') this.#state = 'finished';
    }
    this.routeChanged = false;
    // A floor that parts from a talker who goes on has no tail to wait for.
    if (this.#state === 'finished') return;
    for (const share of this.shares) {
      if (share.flush !== 'waiting') continue;
      share.flush = 'reported';
      share.listener.drained();
    }
  }

  close(): void {
    this.#burst?.close();
    this.#burst = undefined;
  }
}

/** Every talk burst in the media engine. Floors that are joined in this process share their bursts here. */
export class Playouts {
  readonly #open = new Map<BurstId, Playout>();
  readonly #changed = new Set<Playout>();

  /** The talker's own floor gives the source. It may come before the others or after them. */
  hold(id: BurstId, listener: HoldListener, talker?: { stream: VoicePort; source: BurstSource }): Hold {
    const playout = this.#open.get(id) ?? new Playout();
    const share: Share = { listener, listeners: [], flush: 'no' };
    const route = (listeners: readonly RouteEntry[]): void => {
      playout.routeChanged ||= listeners.length > 0 || share.listeners.length > 0;
      share.listeners = listeners;
      if (share.flush === 'reported') share.flush = 'waiting';
      this.#changed.add(playout);
    };
    this.#open.set(id, playout);
    this.#changed.add(playout);
    if (talker) playout.capture(share, talker.stream, talker.source);
    else playout.join(share);
    return {
      route,
      flush: () => {
        share.flush = 'waiting';
        playout.finishIfOwnedBy(share);
        this.#changed.add(playout);
      },
      release: () => {
        playout.shares.delete(share);
        if (playout.shares.size > 0) {
          playout.finishIfOwnedBy(share);
          // At once: its listeners must be off this route before they go on the next.
          route([]);
          playout.commit();
        } else {
          playout.close();
          this.#open.delete(id);
        }
      },
    };
  }

  /** A hundred listeners who are ready together cost the engine one route. */
  commit(): void {
    for (const playout of this.#changed) playout.commit();
    this.#changed.clear();
  }
}
