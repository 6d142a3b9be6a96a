// The gateway as shipped, with a media thread for each core, between P25 and MCPTT.

import { interleave } from '../statistics.js';
import { gateway } from './gateway.js';
import { callsOf, trial } from './trial.js';

const TALKERS = 120;
const LISTENERS = 5;
/** Further groups, which together ask for the floor every 80 ms, and hold it for 400. */
const ASKING = 10;
/** The generator shares the cores, so it wakes only once a millisecond. */
const GRAIN_NS = 1e6;

/** Groups take the media threads in turn. Two by two, each of two threads gets both directions. */
export const bothWays = (talkers, listeners) =>
  callsOf(talkers, 'IMBE', 'AMR-WB', listeners).map((call, at) =>
    at & 2 ? { ...call, from: call.to, to: call.from } : call,
  );

const total = (runs, figure) => runs.reduce((sum, run) => sum + figure(run), 0);

export const spoiltFrames = (load, runs) => ({
  work: `${load}: frames lost, wrong or over 20 ms late`,
  values: [total(runs, ({ missing, wrong, late }) => missing + wrong + late)],
  atMost: 0,
  basis: `of ${total(runs, ({ delayMs }) => delayMs.count)}; late in each round: ${runs.map(({ late }) => late).join(', ')}`,
});

export async function measure({ rounds, talkers = TALKERS }) {
  const asking = callsOf(ASKING, 'AMR-WB', 'AMR-WB', LISTENERS).map((call) => ({ ...call, asks: true }));
  const calls = [...bothWays(talkers, LISTENERS), ...asking];
  const { runs } = await interleave(rounds, {
    runs: () => trial(gateway(), calls, { seconds: 20, grainNs: GRAIN_NS }),
  });
  const row = (work, unit, figure, rest) => ({ work, unit, values: runs.map(figure), ...rest });
  return [
    spoiltFrames(`${talkers} transcoded talkers, ${LISTENERS} listeners each`, runs),
    row('Under that load, packet in to packet out, p99', 'ms', ({ delayMs }) => delayMs.p99),
    row('Under that load, packet in to packet out, worst', 'ms', ({ delayMs }) => delayMs.most),
    row('Under that load, CPU', 'cores', ({ cpuSeconds, seconds }) => cpuSeconds / seconds),
    row('Under that load, memory', 'MB', ({ busyKb }) => busyKb / 1000),
    {
      work: "Under that load, floor request to grant, the worst round's p99",
      values: [Math.max(...runs.map(({ unanswered, grantMs }) => (unanswered ? Infinity : grantMs.p99)))],
      unit: 'ms',
      under: 10,
      basis: `${total(runs, ({ grantMs }) => grantMs.count)} requests in all rounds`,
    },
    row("The load generator's own worst lateness", 'ms', ({ ownLatenessMs }) => ownLatenessMs.most),
  ];
}
