import type { Act } from './actions.js';
import { isHome } from './deference.js';
import type { FloorPolicy } from './floor-state.js';
import { Floor } from './floor.js';
import type { LegId, LegProfile } from './leg.js';

export interface CallPolicy extends FloorPolicy {
  /** How long the floor may be idle before the call is released (T4). */
  readonly hangTimeMs: number;
  /** The call is there for a broadcast, and ends with it. */
  readonly broadcastOnly?: boolean;
}

interface Kept {
  readonly legs: ReadonlySet<LegId>;
  readonly inProgress: boolean;
}

const NOTHING: Kept = { legs: new Set(), inProgress: false };

/** A group's call: its floor, and how long its legs stay. After any input call `advance`, and again at `deadline`. */
export class Call {
  readonly floor: Floor;
  readonly #policy: CallPolicy;
  readonly #act: Act;
  /** The legs that go when the hang time is over. */
  readonly #transient = new Set<LegId>();
  #inProgress = false;
  #upstreamLeft = false;
  #windingUp = false;
  #hangUntil = Infinity;
  /** The call as it was before a broadcast, which leaves it so unless someone else talks too. */
  #beforeBroadcast: Kept | undefined;

  constructor(policy: CallPolicy, act: Act) {
    this.floor = new Floor(policy, act);
    this.#policy = policy;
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
  summoned(broadcast = false): void {
    if (broadcast) {
      this.#beforeBroadcast ??= this.#policy.broadcastOnly
        ? NOTHING
        : { legs: new Set(this.#transient), inProgress: this.#inProgress };
    }
    this.#inProgress = true;
    this.#hangUntil = Infinity;
  }

  /** A request was shed. The legs stay, since their next talker may be in an emergency. */
  linger(): void {
    this.#hangUntil = Infinity;
  }

  /** The call is to end as soon as its talker and its queue have been served. */
  windUp(): void {
    this.#windingUp = true;
  }

  attach(leg: LegId, profile: LegProfile, now: number): void {
    if (isHome(profile)) this.#upstreamLeft = false;
    if (!profile.permanent) {
      this.#transient.add(leg);
      this.#hangUntil = Infinity;
    }
    this.floor.attach(leg, profile, now);
  }

  detach(leg: LegId, now: number): void {
    const wasHome = leg === this.floor.upstream && isHome(this.floor.legs.get(leg));
    this.#transient.delete(leg);
    this.floor.detach(leg, now);
    if (wasHome) this.#upstreamLeft = ![...this.floor.legs.values()].some(isHome);
  }

  advance(now: number): void {
    this.floor.advance(now);
    if (this.floor.talker && !this.floor.talker.request.broadcast) this.#beforeBroadcast = undefined;
    if (this.#busy) {
      this.#hangUntil = Infinity;
      return;
    }
    if (this.#upstreamLeft) this.#release('the arbiter ended the call', now);
    else if (this.#windingUp) this.#release('the regroup has ended', now);
    else if (now >= this.#hangUntil) this.#release('hang time over', now);
    else if (this.#beforeBroadcast) this.#release('the broadcast is over', now, this.#beforeBroadcast);
    if (this.#hangUntil === Infinity && (this.#inProgress || this.#transient.size > 0)) {
      this.#hangUntil = now + this.#policy.hangTimeMs;
    }
  }

  #release(reason: string, now: number, keep = NOTHING): void {
    for (const leg of this.#transient) {
      if (keep.legs.has(leg)) continue;
      this.#transient.delete(leg);
      this.floor.detach(leg, now);
      this.#act({ do: 'hang-up', leg, reason });
    }
    this.#inProgress = keep.inProgress;
    this.#beforeBroadcast = undefined;
    this.#upstreamLeft = false;
    this.#hangUntil = Infinity;
  }
}
