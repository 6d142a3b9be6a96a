// Ten times the groups, legs or regroups, against the gateway's CPU time and memory. Each run has a new process.

import process from 'node:process';
import { setTimeout as delay } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { SimulatedNetworks } from '../../dist/lab/network.js';
import { startProbed } from '../probed-gateway.js';
import { report } from '../report.js';
import { median, ratios } from '../statistics.js';
import { lockstep } from './lockstep.js';
import { BASE, groups, legs, regroups, settings } from './works.js';

const FACTOR = 10;
const AT_MOST = 11;
/** Each size has a loopback address of its own, since it takes thousands of ports. */
const HOSTS = { 1: '127.0.0.76', [FACTOR]: '127.0.0.77' };
/** The optimising compiler sets in between the two sizes, and its own work would be measured in the larger. */
const NODE_FLAGS = ['--no-opt'];
const UNMEASURED = { cost: (_name, step) => step(), held: (_name, step) => step() };

async function withGateway(host, groupCount, work) {
  const networks = await SimulatedNetworks.start({ host, transport: 'tcp' });
  try {
    const gateway = await startProbed(networks, settings(groupCount), { nodeFlags: NODE_FLAGS });
    return await work(networks, gateway).finally(gateway.close);
  } finally {
    await networks.close();
  }
}

/** After its start the gateway queries the RFSS for each group. Those transactions last 5 s more (RFC 3261 timer K). */
async function cpuOfStart(gateway) {
  const CALM_MS = 30;
  let [before, now] = [-Infinity, await gateway.cpuMs()];
  for (let second = 0; now - before > CALM_MS; second++) {
    if (second === 120) throw new Error('the gateway did not come to rest after its start');
    [before, now] = [now, await delay(1000).then(gateway.cpuMs)];
  }
  await delay(6000);
  return now;
}

/** Gives ms and kB by the name of the row. */
const run = (scale, idle, { each, done }) =>
  withGateway(HOSTS[scale], scale * BASE.groups, async (networks, gateway) => {
    const figures = { 'CPU, groups: load and start, with the fixed part': await cpuOfStart(gateway) };
    const heapKb = async () => (await gateway.holdings()).heap / 1000;
    const rise = (kind, read) => async (name, step) => {
      const before = await read();
      const result = await step();
      figures[`${kind}, ${name}`] = (await read()) - before;
      return result;
    };
    const meters = { cost: rise('CPU', gateway.cpuMs), held: rise('Heap', heapKb), each };
    figures['Heap, groups'] = (await heapKb()) - idle.heap / 1000;
    const warmUp = { ...UNMEASURED, each };
    // In this order each heap is weighed before the first SIP transactions expire, which would take from it.
    await regroups(gateway, BASE.regroups, warmUp);
    await regroups(gateway, scale * BASE.regroups, meters);
    await legs(networks, BASE.legs, warmUp, 'warm-up');
    await groups(networks, gateway, scale * BASE.groups, meters);
    await legs(networks, scale * BASE.legs, meters);
    figures['Resident memory after all of it, with the fixed part'] = (await gateway.holdings()).rss / 1000;
    return figures;
  }).finally(done);

export async function measure({ rounds = 3 } = {}) {
  const idle = await withGateway(HOSTS[1], 1, (_networks, gateway) => gateway.holdings());
  const [small, large] = [[], []];
  while (small.length < rounds) {
    const [first, second] = lockstep();
    const [few, many] = await Promise.all([run(1, idle, first), run(FACTOR, idle, second)]);
    small.push(few);
    large.push(many);
  }
  return Object.keys(small[0]).map((work) => {
    const [few, many] = [small, large].map((runs) => runs.map((figures) => figures[work]));
    const unit = work.startsWith('CPU') ? 'ms' : 'kB';
    const basis = `${median(many).toFixed(0)} ${unit} against ${median(few).toFixed(0)}`;
    // A figure that noise has swallowed must not pass as a low ratio.
    const values = ratios(many, few).map((ratio) => (ratio > 0 ? ratio : Infinity));
    // A fixed part keeps a ratio low whatever the rest does, so such a row only informs.
    const atMost = work.endsWith('fixed part') ? undefined : AT_MOST;
    return { work: `Ten times as many. ${work}`, values, unit: 'times', atMost, basis };
  });
}

if (process.argv[1] === import.meta.filename) {
  const { values } = parseArgs({ options: { rounds: { type: 'string', default: '3' }, json: { type: 'boolean' } } });
  report(await measure({ rounds: Number(values.rounds) }), values);
}
