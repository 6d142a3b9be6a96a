// What a base station makes of a call, after recordings of FlowStation.

/** One turn in each multiframe carries no speech, so 17 blocks take 1,020 ms. */
const TURNS = 18;
const TURN_MS = 170 / 3;
const START_BLOCKS = 5;
const CAPACITY = 24;

export interface Station {
  /** When one of its multiframes began. */
  readonly phaseMs?: number;
  /** How many blocks it waits for once it has run dry. */
  readonly restartBlocks?: number;
}

/** The blocks that go on the air, by their index, given when each arrives and when the call's end does. */
export function blocksPlayed(
  arrivals: readonly number[],
  endAt: number,
  { phaseMs = 0, restartBlocks = START_BLOCKS + 1 }: Station = {},
): number[] {
  const played: number[] = [];
  let next = 0;
  let wanted = START_BLOCKS;
  for (let turn = Math.ceil(((arrivals[0] ?? endAt) - phaseMs) / TURN_MS); phaseMs + turn * TURN_MS < endAt; turn++) {
    if (turn % TURNS === 0) continue;
    const arrived = arrivals.findLastIndex((time) => time <= phaseMs + turn * TURN_MS) + 1;
    next = Math.max(next, arrived - CAPACITY);
    if (arrived - next >= wanted) {
      played.push(next++);
      wanted = 1;
    } else if (played.length > 0) wanted = restartBlocks;
  }
  return played;
}
