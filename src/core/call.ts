import type { Act } from './actions.js';
import { Floor, type FloorPolicy } from './floor.js';
import type { LegId, LegProfile } from './leg.js';

export interface CallPolicy extends FloorPolicy {
  /** How long the floor may be idle before the call is released (T4). */
  readonly hangTimeMs: number;
}

/** A group's call: its floor, and how long its legs stay. After any input call `advance`, and again at `deadline`. */
export class Call {
  readonly floor: Floor;
  readonly #hangTimeMs: number;
  readonly #act: Act;
  #inProgress = false;
  #upstreamLeft = false;
  #hangUntil = Infinity;

  constructor(policy: CallPolicy, act: Act) {
    this.floor = new Floor(policy, act);
    this.#hangTimeMs = policy.hangTimeMs;
    this.#act = act;
  }

  /** Whether the others have been brought in. Chat members who only wait do not make a call in progress. */
  get inProgress(): boolean {
    return this.#inProgress;
  }

  get over(): boolean {
    return this.floor.legs.size === 0 && !this.#busy;
  }

  get deadline(): number {
    return Math.min(this.floor.deadline, this.#hangUntil);
  }

  get #busy(): boolean {
    return this.floor.talker !== undefined || this.floor.waiting.length > 0;
  }

  /** Someone has asked for the floor, or called the group: the hang time starts again. */
  summoned(): void {
    this.#inProgress = true;
    this.#hangUntil = Infinity;
  }

  attach(leg: LegId, profile: LegProfile, now: number): void {
    if (profile.upstream) this.#upstreamLeft = false;
    if (!profile.permanent) this.#hangUntil = Infinity;
    this.floor.attach(leg, profile, now);
  }

  detach(leg: LegId, now: number): void {
    const wasUpstream = this.floor.legs.get(leg)?.upstream !== undefined;
    this.floor.detach(leg, now);
    if (wasUpstream) this.#upstreamLeft = ![...this.floor.legs.values()].some((profile) => profile.upstream);
  }

  advance(now: number): void {
    this.floor.advance(now);
    if (this.#busy) this.#hangUntil = Infinity;
    else if (this.#upstreamLeft) this.#release('the arbiter ended the call', now);
    else if (now >= this.#hangUntil) this.#release('hang time over', now);
    else if (this.#hangUntil === Infinity && (this.#inProgress || this.#transientLegs().length > 0)) {
      this.#hangUntil = now + this.#hangTimeMs;
    }
  }

  #transientLegs(): LegId[] {
    return [...this.floor.legs].filter(([, profile]) => !profile.permanent).map(([leg]) => leg);
  }

  #release(reason: string, now: number): void {
    for (const leg of this.#transientLegs()) {
      this.floor.detach(leg, now);
      this.#act({ do: 'hang-up', leg, reason });
    }
    this.#inProgress = false;
    this.#upstreamLeft = false;
    this.#hangUntil = Infinity;
  }
}
