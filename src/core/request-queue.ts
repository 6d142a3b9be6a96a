import type { BurstId, FloorRequest, LegId, TalkTiming } from './leg.js';

/** A request, from its arrival to the end of its talk burst. */
export interface Claim {
  readonly leg: LegId;
  readonly timing: TalkTiming;
  /** The original time of request, which may have been made on another floor. */
  since: number;
  /** It asked to queue, and there was no room. */
  readonly overflow: boolean;
  /** The upstream legs that hold it, and must be told when it is over. */
  readonly askedOf: Set<LegId>;
  request: FloorRequest;
  /** When its present wait began. */
  waitingSince: number;
  /** It came from the upstream leg: that talker has the floor already. */
  fromUpstream: boolean;
  /** On a deferring floor: not passed on yet, passed on, queued upstream, or granted there. */
  stage: 'local' | 'asked' | 'queued' | 'won';
  /** In a merge: `talking` until the floor has chosen among the talkers, `displaced` for one who was not chosen. */
  incumbent: 'talking' | 'displaced' | undefined;
  /** The talker has finished, and the held voice still waits for its turn. */
  released: boolean;
  /** Until then it is not decided, in the hope of learning who talks. */
  screenedUntil?: number;
  /** The same request, made anew while this one's tail plays. */
  again?: FloorRequest;
  lastVoice?: number;
  /** The position last told to the requester. */
  position?: number;
  /** The talk time that the arbiter upstream has allowed. */
  grantedMs?: number;
}

/** Held voice cannot wait for another talker to finish: it would be stale, and on a radio system heard twice. */
export const canQueue = ({ request, overflow }: Claim): boolean => request.queueable && !request.talking && !overflow;

export function preempts(request: FloorRequest, talker: FloorRequest, threshold: number): boolean {
  if (request.emergency !== talker.emergency) return request.emergency;
  if (!request.broadcast !== !talker.broadcast) return request.broadcast === true && !talker.emergency;
  return request.priority > talker.priority && request.priority >= threshold;
}

/** Negative if `a` has the better claim, whoever came first. */
export const byMerit = ({ request: a }: Claim, { request: b }: Claim): number =>
  Number(b.emergency) - Number(a.emergency) ||
  Number(b.broadcast ?? false) - Number(a.broadcast ?? false) ||
  b.priority - a.priority;

function byRank(a: Claim, b: Claim): number {
  const won = Number(b.stage === 'won') - Number(a.stage === 'won');
  // What the arbiter upstream has decided is played in the order of its decisions.
  if (won !== 0 || a.stage === 'won') return won;
  return byMerit(a, b) || Number(b.incumbent !== undefined) - Number(a.incumbent !== undefined) || a.since - b.since;
}

/** Waiting requests: emergencies, broadcasts, then by priority; among equals, displaced talkers, then by arrival. */
export class RequestQueue {
  #claims: Claim[] = [];

  /** A snapshot: the queue may be changed while it is walked. */
  get claims(): readonly Claim[] {
    return this.#claims;
  }

  find(burst: BurstId): Claim | undefined {
    return this.#claims.find((claim) => claim.request.burst === burst);
  }

  /** Adds a claim, or moves one whose rank has changed. */
  place(claim: Claim): void {
    this.#claims = (this.#claims.includes(claim) ? this.#claims : [...this.#claims, claim]).toSorted(byRank);
  }

  remove(claim: Claim): void {
    this.#claims = this.#claims.filter((other) => other !== claim);
  }
}
