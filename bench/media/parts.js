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

/** Gives one figure of each round for each relay. A round of ours that spoils any voice does not count: it throws. */
async function compare(relays, calls, figure, { rounds, seconds = 6 }) {
  const job = (relay) => async () => {
    const result = await trial(relay, calls, { seconds });
    if (relay === ours && result.missing + result.wrong > 0) {
      throw new Error(`${result.missing} packets from the gateway were missing, and ${result.wrong} wrong`);
    }
    return figure(result);
  };
  return interleave(rounds, Object.fromEntries(Object.entries(relays).map(([name, relay]) => [name, job(relay)])));
}

const cpu = ({ packetUs }) => packetUs;

export async function forwarding(options) {
  const costs = await compare({ ours, rtpengine, bare }, callsOf(200, 'AMR-WB', 'AMR-WB'), cpu, options);
  const against = { peer: 'rtpengine', peers: costs.rtpengine, unit: 'µs' };
  return [
    ratioRow('Forwarding, 200 streams, CPU a packet', costs.ours, { ...against, atMost: 0.75 }),
    ratioRow('The same by a bare relay in C++', costs.bare, against),
  ];
}

export async function transcoding(options) {
  const rows = [];
  for (const { from, to, atMost } of DIRECTIONS) {
    const costs = await compare({ ours, rtpengine }, callsOf(50, from, to), cpu, options);
    const against = { peer: 'rtpengine', peers: costs.rtpengine, unit: 'µs', atMost };
    rows.push(ratioRow(`${from} to ${to}, 50 streams, CPU a packet`, costs.ours, against));
  }
  return rows;
}

export async function latency({ rounds }) {
  const rows = [];
  for (const { from, to } of DIRECTIONS) {
    const median = ({ delayMs }) => delayMs.median;
    const delays = await compare({ ours, rtpengine }, callsOf(1, from, to), median, { rounds, seconds: 2 });
    const against = { peer: 'rtpengine', peers: delays.rtpengine, unit: 'ms', atMost: 0.1 };
    rows.push(ratioRow(`Packet in to packet out, ${from} to ${to}`, delays.ours, against));
  }
  return rows;
}

export async function fanOut({ rounds }) {
  const [groups, listeners] = [8, 100];
  const relays = { ours, bare };
  const costs = { ours: [], bare: [] };
  for (let round = 0; round < rounds; round++) {
    const run = (count) => compare(relays, callsOf(groups, 'AMR-WB', 'AMR-WB', count), cpu, { rounds: 1 });
    const [one, many] = [await run(1), await run(listeners)];
    for (const name in relays) costs[name].push((listeners * many[name][0] - one[name][0]) / (listeners - 1));
  }
  const against = { peer: 'a bare sendmmsg', peers: costs.bare, unit: 'µs', atMost: 1.25 };
  return [ratioRow(`Each further listener, 1 to ${listeners}, CPU a packet`, costs.ours, against)];
}
