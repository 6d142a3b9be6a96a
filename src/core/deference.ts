// What a floor does when an upstream leg decides for it.

import type { FloorState } from './floor-state.js';
import type { LegId, LegProfile, Verdict } from './leg.js';
import { canQueue, type Claim, preempts } from './request-queue.js';
import { type TalkBurst, talkOf } from './talk-burst.js';

/** In a merge, how long the master's own talker is held back while the master has yet to judge ours. */
const MERGE_VERDICT_MS = 2000;

export const isHome = (profile: LegProfile | undefined): boolean => profile?.upstream !== undefined && !profile.regroup;

const hasBroadcaster = (state: FloorState): boolean =>
  [...state.legs.values()].some(({ regroup }) => regroup === 'broadcaster');

export const defers = (state: FloorState): boolean =>
  state.upstream !== undefined || (state.policy.defers && !hasBroadcaster(state));

/** Passes a request upstream, or passes on what more is known of it. */
export function ask(state: FloorState, claim: Claim, now: number): void {
  if (state.upstream === undefined) return;
  const burst = state.burstOf(claim);
  const first = !claim.askedOf.has(state.upstream);
  const waited = claim.position !== undefined || claim.incumbent !== undefined;
  if (first) claim.stage = 'asked';
  claim.askedOf.add(state.upstream);
  state.tell(state.upstream, {
    word: 'ask',
    talk: talkOf(claim.request),
    queueable: canQueue(claim),
    ...(first && (burst ?? waited) && { ageMs: now - (burst?.began ?? claim.since) }),
    ...(first && (burst ?? claim.incumbent === 'talking') && { incumbent: true }),
    ...(claim.incumbent === 'displaced' && { displaced: true }),
  });
}

/** Ends a burst with no grace time: there is nowhere left to send its voice. */
function cut(burst: TalkBurst, cause: 'pre-empted' | 'refused', now: number): void {
  if (!burst.claim.fromUpstream) burst.revoke(cause, now);
  burst.finish(now);
}

/** Finds the upstream leg after a leg has come or gone. The talker and the queue outlast a merge and a split. */
export function chooseUpstream(state: FloorState, now: number): void {
  const legs = [...state.legs];
  const master = legs.findLast(([, { regroup }]) => regroup === 'master');
  const home = state.policy.defers && !hasBroadcaster(state) ? legs.findLast(([, each]) => isHome(each)) : undefined;
  const next = (master ?? home)?.[0];
  if (next === state.upstream) return;
  const demoted = master !== undefined || hasBroadcaster(state);
  const homeLost = state.defersToHome && !demoted;
  state.upstream = next;
  state.defersToHome = next !== undefined && !master;
  for (const claim of state.claims) {
    if (claim.leg === next) claim.fromUpstream = claim.request.talking;
    else if (demoted && isHome(state.legs.get(claim.leg))) claim.fromUpstream = false;
    claim.stage = claim.fromUpstream ? 'won' : 'local';
    claim.waitingSince = now;
    if (state.burstOf(claim)) continue;
    state.withdraw(claim);
    state.queue.place(claim);
  }
  const { burst } = state;
  if (!burst || burst.claim.fromUpstream) return;
  if (master && burst.phase === 'talking') ask(state, burst.claim, now);
  else if (homeLost) cut(burst, 'refused', now);
}

/** Upstream took its grant back while the last tail was still playing here. The requester never knew, and asks again. */
function loseUnusedGrant(state: FloorState, claim: Claim): void {
  if (canQueue(claim)) {
    state.withdraw(claim);
    state.queue.place(claim);
  } else {
    state.deny(claim, 'floor-taken');
  }
}

/** Acts on the upstream leg's answer. */
export function obey(state: FloorState, claim: Claim, verdict: Verdict, now: number): void {
  const burst = state.burstOf(claim);
  if (burst) {
    obeyAsTalker(state, burst, verdict, now);
  } else if (verdict.word === 'granted') {
    claim.stage = 'won';
    claim.grantedMs = verdict.maxTalkMs;
    state.queue.place(claim);
  } else if (verdict.word === 'denied') {
    state.deny(claim, verdict.cause);
  } else if (verdict.word === 'revoked' && !verdict.requeued) {
    loseUnusedGrant(state, claim);
  } else if (verdict.word === 'revoked' || claim.stage !== 'won') {
    claim.stage = 'queued';
    state.queue.place(claim);
    if (verdict.word === 'revoked') return;
    claim.position = verdict.position;
    if (canQueue(claim)) state.tell(claim.leg, verdict);
  }
}

function obeyAsTalker(state: FloorState, burst: TalkBurst, verdict: Verdict, now: number): void {
  const { claim } = burst;
  const merging = claim.stage === 'asked';
  if (verdict.word === 'granted') {
    if (!merging || state.upstream === undefined) return;
    claim.stage = 'won';
    burst.listen(state.upstream, now);
    for (const beaten of state.queue.claims) if (beaten.fromUpstream) state.drop(beaten);
  } else if (verdict.word === 'revoked' && verdict.requeued) {
    claim.stage = 'queued';
    state.displace(burst, canQueue(claim), now);
  } else if (verdict.word !== 'queued' && merging) {
    state.displace(burst, false, now);
  } else if (verdict.word === 'revoked') {
    burst.revoke(verdict.cause, now);
  } else if (verdict.word === 'denied') {
    cut(burst, 'refused', now);
  }
}

const winners = (state: FloorState): Claim[] => state.ready.filter((claim) => claim.stage === 'won');

/** When our talker must give way to one whom the master has announced. */
export function yieldDeadline(state: FloorState): number {
  const [first] = winners(state);
  const merging = state.burst?.claim.stage === 'asked' && state.burst.phase !== 'flushing';
  return first?.fromUpstream && merging ? first.waitingSince + MERGE_VERDICT_MS : Infinity;
}

/** Upstream has given the floor away, so whoever had it before has lost it. */
function yieldToWinner(state: FloorState, now: number): void {
  const waiting = winners(state);
  const notBefore = yieldDeadline(state);
  if (state.burst && waiting.length > 0 && (notBefore === Infinity || now >= notBefore))
    cut(state.burst, 'pre-empted', now);
  for (const claim of waiting.slice(0, -1)) {
    if (claim.fromUpstream) claim.released = true;
    else loseUnusedGrant(state, claim);
  }
}

function askForBest(state: FloorState, local: readonly Claim[], now: number): void {
  const [best, ...rest] = local;
  if (!best) return;
  const holder = state.claims.find((claim) => claim.askedOf.size > 0);
  const rank = (claim: Claim): number => state.queue.claims.indexOf(claim);
  if (holder && (holder.stage === 'won' || rank(holder) < rank(best))) {
    state.contend(local, holder, now);
    return;
  }
  if (holder) state.withdraw(holder);
  ask(state, best, now);
  const displaced = state.queue.claims.filter((claim) => claim === holder || rest.includes(claim));
  state.contend(displaced, best, now);
}

function passOn(state: FloorState, upstream: LegId, local: readonly Claim[], now: number): void {
  const { burst } = state;
  const profile = state.legs.get(upstream);
  // A floor in this process plays the same tail, and its next talker can line up meanwhile.
  if (burst?.phase === 'flushing' && profile?.inProcess) state.withdraw(burst.claim, [upstream]);
  // A grant from a peer could not be used until the backlog has played.
  if (burst?.phase === 'flushing' && !profile?.inProcess) state.contend(local, burst.claim, now);
  else if (profile?.upstream === 'many-requests') for (const claim of local) ask(state, claim, now);
  else askForBest(state, local, now);
}

export function defer(state: FloorState, now: number): void {
  const [next] = winners(state);
  if (!state.burst && next) state.begin(next, now);
  yieldToWinner(state, now);
  const talker = state.burst?.phase === 'talking' ? state.burst.claim.request : undefined;
  for (const claim of state.ready) {
    const beaten = talker && !preempts(claim.request, talker, state.policy.preemptPriority);
    if (claim.stage === 'queued' && !canQueue(claim) && beaten) state.deny(claim, 'floor-taken');
  }
  const local = state.ready.filter((claim) => claim.stage === 'local');
  if (state.upstream === undefined) for (const claim of local) state.deny(claim, 'no-resources');
  else passOn(state, state.upstream, local, now);
}
