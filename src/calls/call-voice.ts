import type { Listeners } from '../core/actions.js';
import type { E2eeLevel } from '../core/codec.js';
import type { BurstId, LegId } from '../core/leg.js';
import type { RouteEntry } from '../media/types.js';
import type { Hold, HoldListener, Playouts } from './playouts.js';
import type { Leg } from './types.js';

interface Held {
  readonly hold: Hold;
  readonly talker: Leg;
  /** Legs that were kept from some of the burst. If they are let in, they do not go back to its start. */
  readonly missed: Set<LegId>;
  listeners: Listeners;
  stale: boolean;
}

export interface Hearing {
  readonly levels: readonly E2eeLevel[];
  leg(id: LegId): Leg | undefined;
  hears(listener: Leg, talker: Leg): boolean;
  leftTo(listener: Leg): readonly E2eeLevel[];
}

export function acceptedUnder(levels: readonly (E2eeLevel | undefined)[]): RouteEntry['accepts'] | undefined {
  const clear = !levels.includes('mandatory');
  if (levels.includes('not-permitted')) return clear ? 'clear' : undefined;
  return clear ? 'any' : 'encrypted';
}

/** Turns one floor's routes, which name legs, into the engine's, which name streams. */
export class CallVoice {
  readonly #playouts: Playouts;
  readonly #held = new Map<BurstId, Held>();

  constructor(playouts: Playouts) {
    this.#playouts = playouts;
  }

  capture(burst: BurstId, talker: Leg, listener: HoldListener): void {
    const stream = talker.portOf?.(burst) ?? talker.stream;
    const hold = this.#playouts.hold(burst, listener, stream && { stream, source: talker.source(burst) });
    this.#held.set(burst, { hold, talker, missed: new Set(), listeners: new Map(), stale: false });
  }

  route(burst: BurstId, listeners: Listeners): void {
    const held = this.#held.get(burst);
    if (held) Object.assign(held, { listeners, stale: true });
  }

  /** Who may hear what has changed. */
  reconsider(): void {
    for (const held of this.#held.values()) held.stale ||= held.listeners.size > 0;
  }

  flush(burst: BurstId): void {
    this.#held.get(burst)?.hold.flush();
  }

  discard(burst: BurstId): void {
    this.#held.get(burst)?.hold.release();
    this.#held.delete(burst);
  }

  commit(hearing: () => Hearing): void {
    for (const held of this.#held.values()) {
      if (!held.stale) continue;
      held.stale = false;
      held.hold.route(this.#entries(held, hearing()));
    }
    this.#playouts.commit();
  }

  close(): void {
    for (const burst of this.#held.keys()) this.discard(burst);
    this.#playouts.commit();
  }

  #entries({ talker, listeners, missed }: Held, hearing: Hearing): RouteEntry[] {
    return [...listeners].flatMap(([id, from]) => {
      const leg = hearing.leg(id);
      if (!leg?.stream) return [];
      const accepts = acceptedUnder([...hearing.levels, talker.lmrE2ee, leg.lmrE2ee, ...hearing.leftTo(leg)]);
      if (accepts && hearing.hears(leg, talker))
        return { stream: leg.stream, from: missed.has(id) ? 'live' : from, accepts };
      missed.add(id);
      return [];
    });
  }
}
