// From a request to patch two live calls, to the winning talker's first frame at the other group's listener.

import { Buffer } from 'node:buffer';
import console from 'node:console';
import { performance } from 'node:perf_hooks';
import process from 'node:process';
import { setTimeout as delay } from 'node:timers/promises';
import { SimulatedNetworks } from '../../dist/lab/network.js';
import { startGateway } from '../gateway-process.js';
import { machine } from '../report.js';
import { quantile } from '../statistics.js';

const SAMPLES = 100;
const TARGET_MS = 50;
const GROUPS = ['sip:fire@iwf.example.org', 'sip:ems@iwf.example.org'];

/** AMR-WB 12.65 that is only repacked, so its filler byte tells the two talkers apart. */
const speech = (filler) => Array(1000).fill(Buffer.concat([Buffer.of(0x14), Buffer.alloc(32, filler)]));
const WINNER = 0xff;
const shown = (values, q) => +quantile(values, q).toFixed(1);

const networks = await SimulatedNetworks.start();
const { send, close } = await startGateway(
  networks.configuration({
    operators: [{ id: 'sip:dispatch@iwf.example.org', token: 'bench', may: ['view', 'regroup'] }],
    groups: GROUPS.map((id) => ({ id, call: 'chat', members: ['sip:*@mcx.example.org'] })),
  }),
);

try {
  networks.connect((await send('GET', 'links')).links);
  const joins = (name, group) => networks.mcx.user(name).join(GROUPS[group], { queueing: false });
  const [winner, own, loser, listener] = await Promise.all([
    joins('a', 0),
    joins('b', 0),
    joins('c', 1),
    joins('d', 1),
  ]);
  const winnersNext = ({ media }) => media.packets.next(({ payload }) => payload[8] === WINNER);

  async function sample(n) {
    await winner.request({ priority: 10 });
    await loser.request();
    const talks = [winner.talk(speech(WINNER)), loser.talk(speech(0))];
    // Each sample begins at another point in the talker's 20 ms frame.
    await delay(60 + (n % 20));
    for (const { media } of [own, listener]) media.packets.skip();
    const asked = performance.now();
    const { id } = await send('POST', 'regroups', { groups: GROUPS });
    const answered = performance.now();
    const [next, first] = await Promise.all([own, listener].map(winnersNext));
    winner.release();
    await Promise.all(talks);
    await send('DELETE', `regroups/${encodeURIComponent(id)}`);
    await delay(100);
    return {
      'first frame, new listener': first.time - asked,
      'next frame, own listener': next.time - asked,
      'HTTP 201': answered - asked,
    };
  }

  const samples = [];
  for (let n = 0; n < SAMPLES; n++) samples.push(await sample(n));
  const rows = Object.keys(samples[0]).map((name) => {
    const times = samples.map((each) => each[name]);
    return [name, { 'median, ms': shown(times, 0.5), 'p95, ms': shown(times, 0.95), 'worst, ms': shown(times, 1) }];
  });
  console.log(`${machine()}; ${SAMPLES} merges, from the request`);
  console.table(Object.fromEntries(rows));
  const [[, merged], [, unmerged]] = rows;
  console.log(
    `A new listener waits ${(merged['median, ms'] / unmerged['median, ms']).toFixed(2)} times as long as the talker's own.`,
  );
  if (merged['p95, ms'] >= TARGET_MS) process.exitCode = 1;
  console.log(`The target, under ${TARGET_MS} ms at p95, is ${process.exitCode ? 'missed' : 'met'}.`);
} finally {
  await close();
  await networks.close();
}
