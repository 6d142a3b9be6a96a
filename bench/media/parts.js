// The media path against rtpengine and a bare relay. Each has one thread for voice.

import { ratioRow } from '../report.js';
import { interleave } from '../statistics.js';
import { bare } from './bare.js';
import { gateway } from './gateway.js';
import { rtpengine } from './rtpengine.js';
import { callsOf, trial } from './trial.js';

const ours = gateway({ threads: 1 });
const DIRECTIONS = [
  { from: 'AMR-WB', to: 'PCMU', atMost: 0.7 },
  { from: 'PCMU', to: 'AMR-WB', atMost: 0.85 },
];

/** Gives each relay's results, round by round. Costs count only for whole voice, so a loss throws. */
function compare(relays, calls, { rounds }) {
  const job = (name, relay) => async () => {
    const result = await trial(relay, calls, { seconds: 6 });
    const heldBack = relay === rtpengine ? calls.length : 0;
    if (result.missing > heldBack || result.wrong > 0) {
      throw new Error(`${result.missing} packets from ${name} were missing, and ${result.wrong} wrong`);
    }
    return result;
  };
  return interleave(
    rounds,
    Object.fromEntries(Object.entries(relays).map(([name, relay]) => [name, job(name, relay)])),
  );
}

const CPU = { unit: 'µs', of: ({ packetUs }) => packetUs };
const DELAY = { unit: 'ms', of: ({ delayMs }) => delayMs.median };

function againstRtpengine(work, results, { of, unit }, { relay = 'ours', ...limit } = {}) {
  return ratioRow(work, results[relay].map(of), {
    peer: 'rtpengine',
    peers: results.rtpengine.map(of),
    unit,
    ...limit,
  });
}

export async function forwarding({ rounds }) {
  const results = await compare({ ours, rtpengine, bare }, callsOf(200, 'AMR-WB', 'AMR-WB'), { rounds });
  return [
    againstRtpengine('Forwarding, 200 streams, CPU a packet', results, CPU, { atMost: 0.75 }),
    againstRtpengine('The same by a bare relay in C++', results, CPU, { relay: 'bare' }),
    againstRtpengine('Forwarding, 200 streams, packet in to packet out', results, DELAY),
  ];
}

export async function transcoding({ rounds }) {
  const rows = [];
  for (const { from, to, atMost } of DIRECTIONS) {
    const results = await compare({ ours, rtpengine }, callsOf(50, from, to), { rounds });
    rows.push(
      againstRtpengine(`${from} to ${to}, 50 streams, CPU a packet`, results, CPU, { atMost }),
      againstRtpengine(`${from} to ${to}, 50 streams, packet in to packet out`, results, DELAY, { atMost: 0.1 }),
    );
  }
  return rows;
}

export async function fanOut({ rounds }) {
  const [groups, listeners] = [8, 100];
  const costs = { ours: [], bare: [] };
  for (let round = 0; round < rounds; round++) {
    const relays = round % 2 ? { bare, ours } : { ours, bare };
    const run = (count) => compare(relays, callsOf(groups, 'AMR-WB', 'AMR-WB', count), { rounds: 1 });
    const [one, many] = [await run(1), await run(listeners)];
    for (const name in relays) {
      costs[name].push((listeners * CPU.of(many[name][0]) - CPU.of(one[name][0])) / (listeners - 1));
    }
  }
  const against = { peer: 'a bare sendmmsg', peers: costs.bare, unit: 'µs', atMost: 1.25 };
  return [ratioRow(`Each further listener, 1 to ${listeners}, CPU a packet`, costs.ours, against)];
}
