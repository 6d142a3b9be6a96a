// What a floor does when it decides for itself.

import type { FloorState } from './floor-state.js';
import { byMerit, canQueue } from './request-queue.js';

/** In a merge the best talker goes on: an emergency, then the higher priority, then whoever started first. */
function chooseAmongTalkers(state: FloorState, now: number): void {
  const [best, ...others] = state.ready.filter((claim) => claim.incumbent === 'talking');
  if (!best) return;
  const { burst } = state;
  if (burst && (burst.phase !== 'talking' || (byMerit(best, burst.claim) || best.since - burst.began) < 0)) {
    state.displace(burst, canQueue(burst.claim), now);
  }
  if (state.burst) others.push(best);
  else state.begin(best, now);
  for (const claim of others) {
    claim.incumbent = 'displaced';
    if (!canQueue(claim)) state.deny(claim, 'floor-taken');
    else state.tell(claim.leg, { word: 'revoked', burst: claim.request.burst, cause: 'pre-empted', requeued: true });
  }
}

export function arbitrate(state: FloorState, now: number): void {
  chooseAmongTalkers(state, now);
  const [next] = state.ready;
  if (!state.burst && next) state.begin(next, now);
  if (!state.burst) return;
  // Nobody must go on talking in the belief that they are heard.
  if (state.isAlone(state.burst.claim.leg)) state.burst.revoke('alone', now);
  state.contend(state.ready, state.burst.claim, now);
}
