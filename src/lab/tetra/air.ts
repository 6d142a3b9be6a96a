// What a base station makes of a call, after recordings of FlowStation. It errs on the side of loss.

import { BLOCK_MS } from '../../lmr/brew/messages.js';

const START_BLOCKS = 5;
const CAPACITY = 24;

/** The blocks that go on the air, by their index, given when each arrives and when the call's end does. */
export function blocksPlayed(arrivals: readonly number[], endAt: number): number[] {
  const played: number[] = [];
  let next = 0;
  for (let slot = (arrivals[START_BLOCKS - 1] ?? Infinity) + BLOCK_MS; slot <= endAt; slot += BLOCK_MS) {
    const arrived = arrivals.findLastIndex((time) => time <= slot) + 1;
    next = Math.max(next, arrived - CAPACITY);
    if (next < arrived) played.push(next++);
  }
  return played;
}
