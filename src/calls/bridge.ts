// Joins a constituent's floor to its regroup's, in this process. Each floor sees the other as one leg.

import type { E2eeLevel } from '../core/codec.js';
import type { GroupId } from '../core/identity.js';
import type { BurstId, DownWord, FloorRequest, LegProfile, Talk } from '../core/leg.js';
import type { Leg, Seat } from './types.js';

/** The talker's own floor runs the timers. The grace time is a backstop, longer than any that it may give. */
const TIMING = { firstVoiceMs: Infinity, voiceLossMs: Infinity, maxTalkMs: Infinity, graceMs: 6000, retryAfterMs: 0 };

export interface BridgeEnd {
  readonly id: GroupId;
  readonly lmrE2ee: E2eeLevel;
  attach(leg: Leg): Seat;
}

/** Repeats one floor's talker, burst by burst, as a request on another. */
class Relay {
  readonly #seat: () => Seat;
  #request: FloorRequest | undefined;

  constructor(seat: () => Seat) {
    this.#seat = seat;
  }

  start(talk: Talk, midBurst = false): void {
    const known = this.#request?.burst === talk.burst;
    if (!known) this.stop();
    this.#request = { ...talk, queueable: false, talking: true, incumbent: midBurst };
    this.#seat().say({ word: known ? 'update' : 'request', request: this.#request });
  }

  stop(): void {
    if (this.#request) this.#seat().say({ word: 'release', burst: this.#request.burst });
    this.#request = undefined;
  }

  carries(burst: BurstId): boolean {
    return this.#request?.burst === burst;
  }
}

export abstract class Bridge {
  /** In the regroup's call, and in the constituent's. */
  protected readonly upper: Seat;
  protected readonly lower: Seat;
  protected readonly down = new Relay(() => this.lower);
  readonly #closed: () => void;

  protected constructor(regroup: BridgeEnd, constituent: BridgeEnd, role: Partial<LegProfile>, closed: () => void) {
    const leg = (far: BridgeEnd, profile: Partial<LegProfile>, tell: (word: DownWord) => void): Leg => ({
      network: 'regroup',
      profile: { shared: true, permanent: false, mayTalk: true, inProcess: true, timing: TIMING, ...profile },
      stream: undefined,
      lmrE2ee: regroup.lmrE2ee,
      status: () => ({ peer: far.id, state: 'connected', codec: undefined }),
      source: () => ({ preRollMs: 0 }),
      tell,
      hangUp: (reason) => this.close(reason),
    });
    this.#closed = closed;
    this.upper = regroup.attach(leg(constituent, {}, (word) => this.fromRegroup(word)));
    this.lower = constituent.attach(leg(regroup, { ...role, permanent: true }, (word) => this.fromConstituent(word)));
  }

  close(reason: string): void {
    this.upper.leave(reason);
    this.lower.leave(reason);
    this.#closed();
  }

  protected abstract fromRegroup(word: DownWord): void;
  protected abstract fromConstituent(word: DownWord): void;
}

/** Two-way: the constituent defers to the regroup. */
export class PatchBridge extends Bridge {
  readonly #asked = new Set<BurstId>();

  constructor(regroup: BridgeEnd, constituent: BridgeEnd, closed: () => void) {
    super(regroup, constituent, { upstream: 'many-requests', regroup: 'master' }, closed);
  }

  protected fromRegroup(word: DownWord): void {
    if (word.word === 'ask' || word.word === 'withdraw') return;
    if (word.word === 'taken') {
      this.upper.say({ word: 'listen', burst: word.talk.burst });
      this.down.start(word.talk, word.midBurst);
      return;
    }
    if (word.word === 'idle' || word.word === 'granted') this.down.stop();
    if (word.word !== 'idle') this.lower.say(word);
  }

  protected fromConstituent(word: DownWord): void {
    if (word.word === 'ask') {
      const { talk, queueable, ageMs, incumbent, displaced } = word;
      const request = { ...talk, queueable, ageMs, incumbent, displaced, talking: false };
      this.upper.say({ word: this.#asked.has(talk.burst) ? 'update' : 'request', request });
      this.#asked.add(talk.burst);
    } else if (word.word === 'withdraw') {
      this.#asked.delete(word.burst);
      this.upper.say({ word: 'release', burst: word.burst });
    }
  }
}

/** One-way: a broadcast is one more request on the constituent's own floor, and only a broadcast crosses back. */
export class BroadcastBridge extends Bridge {
  readonly #up = new Relay(() => this.upper);
  readonly #isBroadcast: (burst: BurstId) => boolean;
  #onAir: Talk | undefined;

  /** `isBroadcast` knows a burst in the constituent that is the broadcast itself, from its originator's radio. */
  constructor(
    regroup: BridgeEnd,
    constituent: BridgeEnd,
    isBroadcast: (burst: BurstId) => boolean,
    closed: () => void,
  ) {
    super(regroup, constituent, { regroup: 'broadcaster' }, closed);
    this.#isBroadcast = isBroadcast;
  }

  protected fromRegroup(word: DownWord): void {
    if (word.word === 'taken') {
      this.#onAir = { ...word.talk, broadcast: true };
      this.upper.say({ word: 'listen', burst: word.talk.burst });
      this.down.start(this.#onAir, word.midBurst);
    } else if (word.word === 'idle' || word.word === 'granted') {
      this.#onAir = undefined;
      this.down.stop();
    } else if (word.word === 'revoked' && this.#up.carries(word.burst)) {
      this.#up.stop();
    }
  }

  protected fromConstituent(word: DownWord): void {
    if (word.word === 'denied' || word.word === 'revoked') {
      if (this.down.carries(word.burst)) this.down.stop();
    } else if (word.word === 'taken' && this.#isBroadcast(word.talk.burst)) {
      this.#up.start(word.talk);
    } else if (word.word === 'taken' || word.word === 'idle' || word.word === 'granted') {
      this.#up.stop();
      // An emergency kept the broadcast out, and is over: the rest of it is better than none.
      const free = word.word === 'idle' || (word.word === 'taken' && !word.talk.emergency && !word.talk.broadcast);
      if (free && this.#onAir && !this.down.carries(this.#onAir.burst)) this.down.start(this.#onAir, true);
    }
  }
}
