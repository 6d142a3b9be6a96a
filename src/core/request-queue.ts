import type { BurstId, FloorRequest, LegId, TalkTiming } from './leg.js';

/** A request, from its arrival to the end of its talk burst. */
export interface Claim {
  readonly leg: LegId;
  readonly timing: TalkTiming;
  readonly since: number;
  /** It came from the upstream leg: that talker has the floor already. */
  readonly fromUpstream: boolean;
  /** It asked to queue, and there was no room. */
  readonly overflow: boolean;
  request: FloorRequest;
  /** On a deferring floor: not passed on yet, passed on, queued upstream, or granted there. */
  standing: 'local' | 'asked' | 'queued' | 'won';
  /** The talker has finished, and the held voice still waits for its turn. */
  released: boolean;
  /** Until then it is not decided, in the hope of learning who talks. */
  screenedUntil: number | undefined;
  lastVoice: number | undefined;
  /** The position last told to the requester. */
  position: number | undefined;
  /** The talk time that the arbiter upstream has allowed. */
  grantedMs?: number;
}

/** Held voice cannot wait for another talker to finish: it would be stale, and on a radio system heard twice. */
export const canQueue = ({ request, overflow }: Claim): boolean => request.queueable && !request.talking && !overflow;

export function preempts(request: FloorRequest, talker: FloorRequest, threshold: number): boolean {
  if (request.emergency !== talker.emergency) return request.emergency;
  return request.priority > talker.priority && request.priority >= threshold;
}

function byRank(a: Claim, b: Claim): number {
  const won = Number(b.standing === 'won') - Number(a.standing === 'won');
  // What the arbiter upstream has decided is played in the order of its decisions.
  if (won !== 0 || a.standing === 'won') return won;
  return (
    Number(b.request.emergency) - Number(a.request.emergency) ||
    b.request.priority - a.request.priority ||
    a.since - b.since
  );
}

/** Waiting requests: emergencies first, then by priority, then by arrival. */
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
