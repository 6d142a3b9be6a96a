// Ten times the groups, legs or regroups, against the gateway's CPU time and memory. Each run has a new process.

import process from 'node:process';
import { parseArgs } from 'node:util';
import { SimulatedNetworks } from '../../dist/lab/network.js';
import { startProbed } from '../probed-gateway.js';
import { report } from '../report.js';
import { interleave, median, ratios } from '../statistics.js';
import { BASE, groups, legs, regroups, settings } from './works.js';

const FACTOR = 10;
const AT_MOST = 11;
/** A loopback address of its own, since it takes thousands of ports. */
const HOST = '127.0.0.77';
const UNMEASURED = { cost: (_name, step) => step(), held: (_name, step) => step() };

async function withGateway(groupCount, work) {
  const networks = await SimulatedNetworks.start({ host: HOST, transport: 'tcp' });
  try {
    const gateway = await startProbed(networks, settings(groupCount));
    return await work(networks, gateway).finally(gateway.close);
  } finally {
    await networks.close();
  }
}

/** Gives ms and kB by the name of the row. */
const run = (scale, idle) =>
  withGateway(scale * BASE.groups, async (networks, gateway) => {
    const figures = { 'CPU, groups: load and start, with the fixed part': await gateway.cpuMs() };
    const heapKb = async () => (await gateway.holdings()).heap / 1000;
    const rise = (kind, read) => async (name, step) => {
      const before = await read();
      const result = await step();
      figures[`${kind}, ${name}`] = (await read()) - before;
      return result;
    };
    const meters = { cost: rise('CPU', gateway.cpuMs), held: rise('Heap', heapKb) };
    figures['Heap, groups'] = (await heapKb()) - idle.heap / 1000;
    await legs(networks, BASE.legs, UNMEASURED, 'warm-up');
    await regroups(gateway, BASE.regroups, UNMEASURED);

    await legs(networks, scale * BASE.legs, meters);
    await regroups(gateway, scale * BASE.regroups, meters);
    await groups(networks, gateway, scale * BASE.groups, meters);
    figures['Resident memory above idle, after all of it'] = ((await gateway.holdings()).rss - idle.rss) / 1000;
    return figures;
  });

export async function measure({ rounds = 3 } = {}) {
  const idle = await withGateway(1, (_networks, gateway) => gateway.holdings());
  const { small, large } = await interleave(rounds, { small: () => run(1, idle), large: () => run(FACTOR, idle) });
  return Object.keys(small[0]).map((work) => {
    const [few, many] = [small, large].map((runs) => runs.map((figures) => figures[work]));
    const unit = work.startsWith('CPU') ? 'ms' : 'kB';
    const basis = `${median(many).toFixed(0)} ${unit} against ${median(few).toFixed(0)}`;
    // A figure that noise has swallowed must not pass as a low ratio.
    const values = ratios(many, few).map((ratio) => (ratio > 0 ? ratio : Infinity));
    return { work: `Ten times as many. ${work}`, values, unit: 'times', atMost: AT_MOST, basis };
  });
}

if (process.argv[1] === import.meta.filename) {
  const { values } = parseArgs({ options: { rounds: { type: 'string', default: '3' }, json: { type: 'boolean' } } });
  report(await measure({ rounds: Number(values.rounds) }), values);
}
