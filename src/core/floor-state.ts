import type { Act } from './actions.js';
import type { BurstId, DenyCause, DownWord, LegId, LegProfile } from './leg.js';
import { canQueue, type Claim, preempts, RequestQueue } from './request-queue.js';
import { TalkBurst, talkOf } from './talk-burst.js';
import { TalkHistory } from './talk-history.js';

export interface FloorPolicy {
  /** The group's home decides who talks. Without a leg to it, nobody does. */
  readonly defers: boolean;
  /** A priority pre-empts only from here up. */
  readonly preemptPriority: number;
  readonly maxQueue: number;
  readonly maxQueueMs: number;
  /** How long a burst's start is kept for a listener who is not ready. */
  readonly holdMs: number;
}

/** A floor's legs, queue and talker, and the moves that arbitrating and deferring have in common. */
export class FloorState {
  readonly policy: FloorPolicy;
  readonly act: Act;
  readonly legs = new Map<LegId, LegProfile>();
  readonly queue = new RequestQueue();
  readonly history = new TalkHistory();
  /** Legs that missed a burst's start and have not listened since. The floor is not kept for them again. */
  readonly tardy = new Set<LegId>();
  upstream: LegId | undefined;
  /** The upstream leg is the group's home, and not a regroup's master. */
  defersToHome = false;
  burst: TalkBurst | undefined;
  idleTold = true;

  constructor(policy: FloorPolicy, act: Act) {
    this.policy = policy;
    this.act = act;
  }

  get claims(): readonly Claim[] {
    return this.burst ? [this.burst.claim, ...this.queue.claims] : this.queue.claims;
  }

  /** The waiting claims that can be decided now. */
  get ready(): Claim[] {
    return this.queue.claims.filter((claim) => claim.screenedUntil === undefined);
  }

  find(burst: BurstId): Claim | undefined {
    return this.burst?.claim.request.burst === burst ? this.burst.claim : this.queue.find(burst);
  }

  burstOf(claim: Claim): TalkBurst | undefined {
    return this.burst?.claim === claim ? this.burst : undefined;
  }

  isAlone(leg: LegId): boolean {
    return this.legs.size === 1 && this.legs.get(leg)?.shared === false;
  }

  tell(leg: LegId, word: DownWord): void {
    this.act({ do: 'tell', leg, word });
  }

  /** Gives the free floor to a claim. */
  begin(claim: Claim, now: number): void {
    const { leg, request, timing } = claim;
    const others = [...this.legs].filter(([other]) => other !== leg);
    const present = claim.incumbent === 'talking' ? [] : others;
    const awaited = present.filter(([other, { regroup }]) => regroup !== 'broadcaster' && !this.tardy.has(other));
    const audience = {
      present: present.map(([other]) => other),
      awaited: awaited.map(([other]) => other),
      until: now + this.policy.holdMs,
    };
    // A talker upstream is timed by the arbiter there.
    const talkUntil = claim.fromUpstream ? Infinity : now + timing.maxTalkMs;
    const burst = new TalkBurst(
      claim,
      audience,
      claim.incumbent === 'talking' ? claim.since : now,
      talkUntil,
      now,
      this.act,
    );
    this.queue.remove(claim);
    this.burst = burst;
    this.idleTold = false;
    claim.incumbent = undefined;
    claim.position = undefined;
    this.act({ do: 'begin', leg, talk: talkOf(request) });
    if (!request.talking) this.act({ do: 'capture', leg, burst: request.burst });
    if (!claim.fromUpstream) {
      const maxTalkMs = Math.min(timing.maxTalkMs, claim.grantedMs ?? Infinity);
      const { burst: id, emergency, peril } = request;
      this.tell(leg, {
        word: 'granted',
        burst: id,
        maxTalkMs,
        ...((emergency || peril) && { as: { emergency, peril } }),
      });
      if (this.upstream !== undefined) burst.listen(this.upstream, now);
    }
    this.announce(burst);
    if (claim.released) burst.finish(now);
  }

  announce(burst: TalkBurst): void {
    for (const leg of this.legs.keys()) {
      if (leg !== burst.claim.leg && (leg !== this.upstream || burst.told.has(leg))) burst.announce(leg);
    }
  }

  /** Frees the floor and the burst's voice. The claim's request upstream is left as it is. */
  clear(burst: TalkBurst, now: number): void {
    const { leg, request } = burst.claim;
    this.burst = undefined;
    this.history.ended({ talker: request.talker, offered: burst.offered }, now);
    this.act({ do: 'discard', burst: request.burst });
    this.act({ do: 'end', leg, talk: talkOf(request) });
    // A home that heard this burst as a listener, and has become the arbiter again since.
    if (this.upstream !== undefined && burst.told.has(this.upstream)) this.tell(this.upstream, { word: 'idle' });
  }

  /** Takes the floor at once from a talker who has lost in a merge. One who can wait keeps a place in the queue. */
  displace(burst: TalkBurst, requeued: boolean, now: number): void {
    const { claim } = burst;
    const active = burst.phase === 'talking';
    if (active) this.tell(claim.leg, { word: 'revoked', burst: claim.request.burst, cause: 'pre-empted', requeued });
    if (!requeued) burst.report(active ? 'lost-floor' : 'tail-cut', 'merge');
    this.clear(burst, now);
    if (active && requeued) {
      Object.assign(claim, { incumbent: 'displaced', waitingSince: now, lastVoice: undefined });
      this.queue.place(claim);
    } else {
      this.withdraw(claim);
    }
  }

  /** Settles requests that must get past `holder`: by pre-empting it, by waiting, or not at all. */
  contend(claims: readonly Claim[], holder: Claim, now: number): void {
    const burst = this.burstOf(holder);
    const [best] = claims;
    if (best && preempts(best.request, holder.request, this.policy.preemptPriority)) burst?.revoke('pre-empted', now);
    // One who cannot queue may still wait for a talker who is on the way out.
    let inLine = burst ? burst.phase !== 'talking' : holder.released;
    let position = 0;
    for (const claim of claims) {
      if (!canQueue(claim) && !inLine) {
        this.deny(claim, claim.overflow ? 'queue-full' : 'floor-taken');
        continue;
      }
      inLine &&= claim.released;
      position += 1;
      if (!canQueue(claim) || claim.position === position) continue;
      claim.position = position;
      this.tell(claim.leg, { word: 'queued', burst: claim.request.burst, position });
    }
  }

  deny(claim: Claim, cause: DenyCause): void {
    const { leg, request } = claim;
    this.tell(leg, { word: 'denied', burst: request.burst, cause });
    if (request.talking && cause !== 'echo') {
      this.act({ do: 'report', leg, talk: talkOf(request), reason: 'lost-floor', detail: cause });
    }
    this.drop(claim);
  }

  drop(claim: Claim): void {
    this.queue.remove(claim);
    this.withdraw(claim);
    if (claim.request.talking) this.act({ do: 'discard', burst: claim.request.burst });
  }

  withdraw(claim: Claim, from: Iterable<LegId> = claim.askedOf): void {
    for (const leg of [...from]) {
      if (claim.askedOf.delete(leg) && this.legs.has(leg))
        this.tell(leg, { word: 'withdraw', burst: claim.request.burst });
    }
    if (!claim.fromUpstream) claim.stage = 'local';
  }
}
