import type { Act } from './actions.js';
import type { BurstId, DenyCause, DownWord, FloorRequest, LegId, LegProfile, UpWord, Verdict } from './leg.js';
import { canQueue, type Claim, preempts, RequestQueue } from './request-queue.js';
import { TalkBurst, talkOf } from './talk-burst.js';
import { TalkHistory } from './talk-history.js';

export interface FloorPolicy {
  /** The upstream leg decides who talks. Without one, nobody does. */
  readonly defers: boolean;
  /** A priority pre-empts only from here up. */
  readonly preemptPriority: number;
  readonly maxQueue: number;
  readonly maxQueueMs: number;
  /** How long a burst's start is kept for a listener who is not ready. */
  readonly holdMs: number;
}

/** The longest wait for a request that is not queued. Its voice must still fit the engine's ten seconds. */
const DECISION_MS = 8000;
/** Real equipment names its talker by the eighth packet. */
const SCREEN_MS = 600;
/** Queue positions from 254 up mean something else on the wire. */
const MAX_CLAIMS = 253;

/**
 * Decides who talks, or passes that question to an upstream leg and keeps a passive copy of the queue.
 * After any input, call `advance`; call it again at `deadline`.
 */
export class Floor {
  readonly #policy: FloorPolicy;
  readonly #act: Act;
  readonly #legs = new Map<LegId, LegProfile>();
  readonly #queue = new RequestQueue();
  readonly #history = new TalkHistory();
  /** Legs that missed a burst's start and have not listened since. The floor is not kept for them again. */
  readonly #tardy = new Set<LegId>();
  #upstream: LegId | undefined;
  #burst: TalkBurst | undefined;
  #idleTold = true;

  constructor(policy: FloorPolicy, act: Act) {
    this.#policy = policy;
    this.#act = act;
  }

  get legs(): ReadonlyMap<LegId, LegProfile> {
    return this.#legs;
  }

  get talker(): Readonly<Claim> | undefined {
    return this.#burst?.claim;
  }

  get waiting(): readonly Readonly<Claim>[] {
    return this.#queue.claims;
  }

  get deadline(): number {
    const waits = this.#queue.claims.map((claim) => Math.min(this.#expiry(claim), claim.screenedUntil ?? Infinity));
    return Math.min(this.#burst?.deadline ?? Infinity, ...waits);
  }

  attach(leg: LegId, profile: LegProfile, now: number): void {
    if (profile.upstream) {
      this.#loseUpstream(now);
      this.#upstream = leg;
    }
    this.#legs.set(leg, profile);
    if (this.#burst && !profile.upstream) this.#tell(leg, { word: 'taken', talk: talkOf(this.#burst.claim.request) });
  }

  detach(leg: LegId, now: number): void {
    this.#legs.delete(leg);
    this.#tardy.delete(leg);
    for (const claim of this.#claims()) if (claim.leg === leg) this.#release(claim, now);
    this.#burst?.exclude(leg);
    if (leg === this.#upstream) this.#loseUpstream(now);
  }

  hear(leg: LegId, word: UpWord, now: number): void {
    const profile = this.#legs.get(leg);
    if (!profile) return;
    const claim = this.#find('request' in word ? word.request.burst : word.burst);
    if (!claim) {
      if (word.word === 'request') this.#admit(leg, profile, word.request, now);
      return;
    }
    const burst = this.#burst?.claim === claim ? this.#burst : undefined;
    switch (word.word) {
      case 'request':
      case 'update':
        if (claim.leg === leg) this.#update(claim, word.request, now);
        break;
      case 'release':
        if (claim.leg === leg) this.#release(claim, now);
        break;
      case 'listen':
        this.#tardy.delete(leg);
        burst?.listen(leg, now);
        break;
      case 'refuse':
        burst?.exclude(leg);
        burst?.report('listener-refused', word.reason);
        break;
      default:
        if (leg === this.#upstream && !claim.fromUpstream && claim.standing !== 'local') this.#obey(claim, word, now);
    }
  }

  voice(burst: BurstId, now: number): void {
    const claim = this.#find(burst);
    if (!claim) return;
    claim.lastVoice = now;
    if (this.#burst?.claim === claim) this.#burst.voice(now);
  }

  drained(burst: BurstId): void {
    if (this.#burst?.claim.request.burst === burst) this.#burst.drained();
  }

  advance(now: number): void {
    this.#expire(now);
    const ready = (): Claim[] => this.#queue.claims.filter((claim) => claim.screenedUntil === undefined);
    const next = ready().find((claim) => !this.#policy.defers || claim.standing === 'won');
    if (!this.#burst && next) this.#begin(next, now);
    if (this.#policy.defers) this.#defer(ready(), now);
    else if (this.#burst) this.#contend(ready(), this.#burst.claim, now);
    if (ready().some((claim) => claim.request.emergency) && !this.#burst?.claim.request.emergency) {
      this.#burst?.hurry(now);
    }
    if (!this.#burst && !this.#idleTold) {
      this.#idleTold = true;
      for (const leg of this.#legs.keys()) if (leg !== this.#upstream) this.#tell(leg, { word: 'idle' });
    }
  }

  #admit(leg: LegId, profile: LegProfile, request: FloorRequest, now: number): void {
    const fromUpstream = leg === this.#upstream;
    const queued = this.#queue.claims.filter(canQueue).length;
    const mayBeEcho = request.talking && request.talker === undefined && profile.shared;
    const claim: Claim = {
      leg,
      timing: profile.timing,
      since: now,
      fromUpstream,
      overflow: request.queueable && !request.emergency && queued >= this.#policy.maxQueue,
      request,
      standing: fromUpstream ? 'won' : 'local',
      released: false,
      screenedUntil: mayBeEcho && this.#sentTo(leg, now).length > 0 ? now + SCREEN_MS : undefined,
      lastVoice: undefined,
      position: undefined,
    };
    if (request.talking) this.#act({ do: 'capture', leg, burst: request.burst });
    const cause = this.#refusal(claim, profile, now);
    if (cause) this.#deny(claim, cause);
    else this.#queue.place(claim);
  }

  #refusal(claim: Claim, profile: LegProfile, now: number): DenyCause | undefined {
    const { leg, request } = claim;
    if (this.#isEcho(claim, now)) return 'echo';
    if (this.#queue.claims.length >= MAX_CLAIMS) return 'queue-full';
    if (claim.fromUpstream) return undefined;
    if (!profile.mayTalk) return 'receive-only';
    if (!request.emergency && this.#history.isBarred(leg, request.talker, now)) return 'retry-after';
    if (!this.#policy.defers && !profile.shared && this.#legs.size === 1) return 'alone';
    return undefined;
  }

  #update(claim: Claim, update: FloorRequest, now: number): void {
    const before = claim.request;
    const request = { ...update, talker: update.talker ?? before.talker, talking: update.talking || before.talking };
    const hasFloor = this.#burst?.claim === claim;
    claim.request = request;
    if (!hasFloor) {
      if (request.talking && !before.talking) this.#act({ do: 'capture', leg: claim.leg, burst: request.burst });
      if (request.talker !== undefined) claim.screenedUntil = undefined;
      if (request.talker !== before.talker && this.#isEcho(claim, now)) {
        this.#deny(claim, 'echo');
        return;
      }
      this.#queue.place(claim);
    }
    if ((['talker', 'priority', 'emergency'] as const).every((key) => request[key] === before[key])) return;
    if (!claim.fromUpstream && claim.standing !== 'local') this.#ask(claim);
    if (hasFloor) this.#announce(claim);
  }

  #release(claim: Claim, now: number): void {
    if (this.#burst?.claim === claim) this.#burst.finish(now);
    else if (claim.request.talking) claim.released = true;
    else this.#drop(claim);
  }

  /** Acts on the upstream leg's answer. */
  #obey(claim: Claim, verdict: Verdict, now: number): void {
    if (this.#burst?.claim === claim) {
      if (verdict.word === 'revoked') this.#burst.revoke(verdict.cause, now);
      else if (verdict.word === 'denied') this.#cut(this.#burst, 'refused', now);
    } else if (verdict.word === 'granted') {
      claim.standing = 'won';
      claim.grantedMs = verdict.maxTalkMs;
      this.#queue.place(claim);
    } else if (verdict.word !== 'queued') {
      this.#deny(claim, verdict.word === 'denied' ? verdict.cause : 'floor-taken');
    } else if (claim.standing !== 'won') {
      claim.standing = 'queued';
      claim.position = verdict.position;
      if (canQueue(claim)) this.#tell(claim.leg, verdict);
    }
  }

  #loseUpstream(now: number): void {
    this.#upstream = undefined;
    if (this.#burst?.claim.standing === 'won' && !this.#burst.claim.fromUpstream) {
      this.#cut(this.#burst, 'refused', now);
      this.#burst.claim.standing = 'local';
    }
    for (const claim of this.#queue.claims) if (!claim.fromUpstream) claim.standing = 'local';
  }

  #expire(now: number): void {
    for (const claim of this.#queue.claims) {
      if (now >= (claim.screenedUntil ?? Infinity)) claim.screenedUntil = undefined;
      if (now >= this.#expiry(claim)) this.#deny(claim, claim.standing === 'asked' ? 'no-answer' : 'floor-taken');
    }
    const burst = this.#burst;
    if (!burst) return;
    const { leg, request, timing } = burst.claim;
    for (const late of burst.expireListeners(now)) this.#tardy.add(late);
    if (burst.expireTalker(now)) this.#history.bar(leg, request.talker, now + timing.retryAfterMs, now);
    if (!burst.conclude(now)) return;
    this.#burst = undefined;
    this.#history.ended({ talker: request.talker, told: burst.told }, now);
    this.#withdraw(burst.claim);
  }

  #expiry(claim: Claim): number {
    if (claim.standing === 'won') return Infinity;
    const inQueue = canQueue(claim) && (claim.standing === 'queued' || claim.position !== undefined);
    return claim.since + (inQueue ? this.#policy.maxQueueMs : DECISION_MS);
  }

  #begin(claim: Claim, now: number): void {
    const { leg, request, timing } = claim;
    const present = [...this.#legs.keys()].filter((other) => other !== leg);
    const awaited = present.filter((other) => !this.#tardy.has(other));
    const audience = { present, awaited, until: now + this.#policy.holdMs };
    // A talker upstream is timed by the arbiter there.
    const talkUntil = claim.fromUpstream ? Infinity : now + timing.maxTalkMs;
    this.#queue.remove(claim);
    this.#burst = new TalkBurst(claim, audience, talkUntil, now, this.#act);
    this.#idleTold = false;
    this.#act({ do: 'begin', leg, talk: talkOf(request) });
    if (!request.talking) this.#act({ do: 'capture', leg, burst: request.burst });
    if (!claim.fromUpstream) {
      const maxTalkMs = Math.min(timing.maxTalkMs, claim.grantedMs ?? Infinity);
      this.#tell(leg, { word: 'granted', burst: request.burst, maxTalkMs });
      if (this.#upstream !== undefined) this.#burst.listen(this.#upstream, now);
    }
    this.#announce(claim);
    if (claim.released) this.#burst.finish(now);
  }

  /** Settles requests that must get past `holder`: by pre-empting it, by waiting, or not at all. */
  #contend(claims: readonly Claim[], holder: Claim, now: number): void {
    const burst = this.#burst?.claim === holder ? this.#burst : undefined;
    const [best] = claims;
    if (best && preempts(best.request, holder.request, this.#policy.preemptPriority)) burst?.revoke('pre-empted', now);
    // One who cannot queue may still wait for a talker who is on the way out.
    let inLine = burst ? burst.phase !== 'talking' : holder.released;
    let position = 0;
    for (const claim of claims) {
      if (!canQueue(claim) && !inLine) {
        this.#deny(claim, claim.overflow ? 'queue-full' : 'floor-taken');
        continue;
      }
      inLine &&= claim.released;
      position += 1;
      if (!canQueue(claim) || claim.position === position) continue;
      claim.position = position;
      this.#tell(claim.leg, { word: 'queued', burst: claim.request.burst, position });
    }
  }

  #defer(claims: readonly Claim[], now: number): void {
    this.#yieldToWinner(claims, now);
    const talker = this.#burst?.phase === 'talking' ? this.#burst.claim.request : undefined;
    for (const claim of claims) {
      const beaten = talker && !preempts(claim.request, talker, this.#policy.preemptPriority);
      if (claim.standing === 'queued' && !canQueue(claim) && beaten) this.#deny(claim, 'floor-taken');
    }
    const local = claims.filter((claim) => claim.standing === 'local' && this.#find(claim.request.burst));
    const capacity = this.#upstream === undefined ? undefined : this.#legs.get(this.#upstream)?.upstream;
    if (!capacity) for (const claim of local) this.#deny(claim, 'no-resources');
    // A grant from upstream could not be used until the backlog has played.
    else if (this.#burst?.phase === 'flushing') this.#contend(local, this.#burst.claim, now);
    else if (capacity === 'many-requests') for (const claim of local) this.#ask(claim);
    else this.#askForBest(local, now);
  }

  /** Upstream has given the floor away, so whoever had it before has lost it. */
  #yieldToWinner(claims: readonly Claim[], now: number): void {
    const winners = claims.filter((claim) => claim.standing === 'won' && this.#queue.claims.includes(claim));
    if (winners.length > 0 && this.#burst) this.#cut(this.#burst, 'pre-empted', now);
    for (const claim of winners.slice(0, -1)) {
      if (claim.fromUpstream) claim.released = true;
      else this.#deny(claim, 'floor-taken');
    }
  }

  #askForBest(local: readonly Claim[], now: number): void {
    const [best, ...rest] = local;
    if (!best) return;
    const holder = this.#claims().find((claim) => !claim.fromUpstream && claim.standing !== 'local');
    const rank = (claim: Claim): number => this.#queue.claims.indexOf(claim);
    if (holder && (holder.standing === 'won' || rank(holder) < rank(best))) {
      this.#contend(local, holder, now);
      return;
    }
    if (holder) this.#withdraw(holder);
    this.#ask(best);
    const displaced = this.#queue.claims.filter((claim) => claim === holder || rest.includes(claim));
    this.#contend(displaced, best, now);
  }

  #ask(claim: Claim): void {
    if (this.#upstream === undefined) return;
    if (claim.standing === 'local') claim.standing = 'asked';
    this.#tell(this.#upstream, { word: 'ask', talk: talkOf(claim.request), queueable: canQueue(claim) });
  }

  #withdraw(claim: Claim): void {
    if (this.#upstream === undefined || claim.fromUpstream || claim.standing === 'local') return;
    claim.standing = 'local';
    this.#tell(this.#upstream, { word: 'withdraw', burst: claim.request.burst });
  }

  /** Ends a burst with no grace time: there is nowhere left to send its voice. */
  #cut(burst: TalkBurst, cause: 'pre-empted' | 'refused', now: number): void {
    if (!burst.claim.fromUpstream) burst.revoke(cause, now);
    burst.finish(now);
  }

  #deny(claim: Claim, cause: DenyCause): void {
    const { leg, request } = claim;
    this.#tell(leg, { word: 'denied', burst: request.burst, cause });
    if (request.talking && cause !== 'echo') {
      this.#act({ do: 'report', leg, talk: talkOf(request), reason: 'lost-floor', detail: cause });
    }
    this.#drop(claim);
  }

  #drop(claim: Claim): void {
    this.#queue.remove(claim);
    this.#withdraw(claim);
    if (claim.request.talking) this.#act({ do: 'discard', burst: claim.request.burst });
  }

  #announce({ leg: talking, request }: Claim): void {
    const word = { word: 'taken', talk: talkOf(request) } as const;
    for (const leg of this.#legs.keys()) if (leg !== talking && leg !== this.#upstream) this.#tell(leg, word);
  }

  #isEcho({ leg, request }: Claim, now: number): boolean {
    return request.talker !== undefined && this.#sentTo(leg, now).includes(request.talker);
  }

  #sentTo(leg: LegId, now: number): ReturnType<TalkHistory['sentTo']> {
    const current = this.#burst && { talker: this.#burst.claim.request.talker, told: this.#burst.told };
    return this.#history.sentTo(leg, current, now);
  }

  #claims(): readonly Claim[] {
    return this.#burst ? [this.#burst.claim, ...this.#queue.claims] : this.#queue.claims;
  }

  #find(burst: BurstId): Claim | undefined {
    return this.#burst?.claim.request.burst === burst ? this.#burst.claim : this.#queue.find(burst);
  }

  #tell(leg: LegId, word: DownWord): void {
    this.#act({ do: 'tell', leg, word });
  }
}
