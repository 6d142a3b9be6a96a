// Resident memory of the whole process, read from outside it.

import { ratioRow } from '../report.js';
import { interleave } from '../statistics.js';
import { bothWays } from './capacity.js';
import { gateway } from './gateway.js';
import { rtpengine } from './rtpengine.js';
import { callsOf, residentKb, trial } from './trial.js';

const [FEW, MANY] = [12, 112];
/** By then each hold is full, and the SIP transactions that set the calls up have ended. */
const SECONDS = 50;

/** V8 hands back its young generation, up to 32 MB, in a process that is nearly idle. That is no cost of a stream. */
const steady = gateway({}, ['--min-semi-space-size=16', '--no-memory-reducer']);

/** What each call adds, between two processes with the same configuration. */
async function perCall(relay, calls) {
  const run = (count) =>
    trial(
      relay,
      calls.map((call, at) => ({ ...call, unused: at >= count })),
      { seconds: SECONDS },
    );
  const [few, many] = await Promise.all([FEW, MANY].map(run));
  if (many.missing > MANY) throw new Error(`not every stream was carried: ${many.missing} packets were missing`);
  return (many.busyKb - few.busyKb) / (MANY - FEW);
}

async function idleMb() {
  const running = await gateway()(bothWays(20, 1).map((call, at) => ({ ...call, talkgroup: at + 1 })));
  const resident = residentKb(running.pid) / 1000;
  await running.close();
  return resident;
}

export async function measure({ rounds }) {
  const toPcmu = callsOf(MANY, 'AMR-WB', 'PCMU');
  const { idle, radio, ours, peers } = await interleave(rounds, {
    idle: idleMb,
    radio: () => perCall(steady, bothWays(MANY, 1)),
    ours: () => perCall(steady, toPcmu),
    peers: () => perCall(rtpengine, toPcmu),
  });
  return [
    { work: 'Memory, idle, just after the start', values: idle, unit: 'MB', under: 150 },
    { work: 'Memory for a transcoded stream, P25 with MCPTT', values: radio, unit: 'kB', under: 170 },
    ratioRow('The same, AMR-WB to PCMU', ours, { peer: 'rtpengine', peers, unit: 'kB' }),
  ];
}
