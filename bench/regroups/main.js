// Creating and deleting a regroup on a large gateway, against the same on one a tenth of its size.

import console from 'node:console';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { performance } from 'node:perf_hooks';
import process from 'node:process';
import { stringify } from 'yaml';
import { SimulatedGms } from '../../dist/lab/mcx/gms.js';
import { runGateway } from '../gateway-process.js';
import { machine } from '../report.js';
import { median } from '../statistics.js';

const SIZES = [
  { groups: 1000, regroups: 100 },
  { groups: 10_000, regroups: 1000 },
];
/** Each gateway serves this many creations before the timing, so that neither has the warmer compiler. */
const WARM_UP = 1200;
const SAMPLES = 500;
const TARGET = 2;

const groupId = (n) => `sip:group-${n}@iwf.example.org`;

const folder = mkdtempSync(join(tmpdir(), 'iwf-bench-'));
const gms = await SimulatedGms.start('mcx.example.org', { host: '127.0.0.1', port: 0 });
const sink = createSocket('udp4').bind(0, '127.0.0.1');
await once(sink, 'listening');
const children = [];

function configuration(groups) {
  const [listen, peer] = ['127.0.0.1:0', `127.0.0.1:${sink.address().port}`];
  const partners = [{ domain: 'mcx.example.org', sip: `sip:${peer}`, gms: gms.url, defersFloor: true }];
  const peers = [{ rfss: '01.001.bee00', address: peer }];
  return stringify({
    version: 1,
    dataDir: `data-${groups}`,
    http: { listen },
    operators: [{ id: 'sip:dispatch@iwf.example.org', token: 'bench', may: ['view', 'regroup'] }],
    media: { address: '127.0.0.1', threads: 1 },
    mcx: { domain: 'iwf.example.org', sip: { listen }, partners },
    regroup: { allowForeignGroups: true },
    links: [{ name: 'county', type: 'p25-issi', listen, rfss: '0a.001.bee00', peers }],
    groups: Array.from({ length: groups }, (_, n) => ({
      id: groupId(n),
      members: ['sip:*@mcx.example.org'],
      radio: [{ link: 'county', talkgroup: n + 1 }],
    })),
  });
}

async function run(file) {
  const began = performance.now();
  const { child, ready } = runGateway(file);
  children.push(child);
  const http = await ready;
  const startMs = performance.now() - began;
  async function timed(method, path, body, status) {
    const headers = { authorization: 'Bearer bench', 'content-type': 'application/json' };
    const sent = performance.now();
    const response = await globalThis.fetch(`http://${http}/v1/regroups${path}`, { method, headers, body });
    const text = await response.text();
    if (response.status !== status) throw new Error(`${method} gave ${response.status}: ${text}`);
    return { ms: performance.now() - sent, text };
  }
  const create = (groups) => timed('POST', '', JSON.stringify({ groups }), 201);
  async function cycle(groups) {
    const created = await create(groups);
    const deleted = await timed('DELETE', `/${encodeURIComponent(JSON.parse(created.text).id)}`, undefined, 204);
    return { create: created.ms, delete: deleted.ms };
  }
  return { child, startMs, create, cycle };
}

/** A gateway that has started with its regroups already in the store. */
async function prepare({ groups, regroups }) {
  const file = join(folder, `${groups}.yaml`);
  writeFileSync(file, configuration(groups));
  const filling = await run(file);
  for (let n = 0; n < regroups; n++) await filling.create([groupId(2 * n), groupId(2 * n + 1)]);
  filling.child.kill();
  await once(filling.child, 'exit');
  const gateway = await run(file);
  const free = (n) => groupId(2 * regroups + (n % (groups - 2 * regroups)));
  for (let n = 0; n < WARM_UP; n++) await gateway.cycle([free(n), free(n + 1)]);
  console.log(`${groups} groups, ${regroups} regroups: ready in ${(gateway.startMs / 1000).toFixed(1)} s`);
  return { ...gateway, free };
}

try {
  console.log(`${machine()}; medians of ${SAMPLES}`);
  const gateways = [];
  for (const size of SIZES) gateways.push(await prepare(size));
  const rows = {};
  for (const [kind, foreign] of Object.entries({ local: [], 'with a partner': [gms.group('police')] })) {
    const samples = gateways.map(() => []);
    for (let n = 0; n < SAMPLES; n++) {
      for (const index of n % 2 ? [0, 1] : [1, 0]) {
        const { cycle, free } = gateways[index];
        samples[index].push(await cycle([free(13 * n), free(13 * n + 1), ...foreign]));
      }
    }
    for (const operation of ['create', 'delete']) {
      const [small, large] = samples.map((times) => median(times.map((time) => time[operation])));
      const figures = Object.entries({ 'small, ms': small, 'large, ms': large, ratio: large / small });
      rows[`${operation}, ${kind}`] = Object.fromEntries(figures.map(([name, value]) => [name, +value.toFixed(2)]));
      if (large / small > TARGET) process.exitCode = 1;
    }
  }
  console.table(rows);
  console.log(`The target, a ratio of at most ${TARGET}, is ${process.exitCode ? 'missed' : 'met'}.`);
} finally {
  const running = children.filter((child) => child.kill());
  await Promise.all([...running.map((child) => once(child, 'exit')), gms.close(), sink.close()]);
  rmSync(folder, { recursive: true });
}
