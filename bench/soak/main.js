// Calls, regroups and links churn against `iwf run`. What it holds at rest must be the same after as before.

import console from 'node:console';
import { performance } from 'node:perf_hooks';
import process from 'node:process';
import { setTimeout as delay } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { SimulatedNetworks } from '../../dist/lab/network.js';
import { startProbed } from '../probed-gateway.js';
import { report } from '../report.js';
import { HOME_OF, idle, register, SCENES, SETTINGS } from './scenes.js';
import { Stage } from './stage.js';

/** The hang time, and then the 32 s that a SIP transaction lives. */
const SETTLE_MS = 36_000;
/** One a second, through two rounds of keep-alives, whose transactions come and go. */
const SAMPLES = 20;
const REST_MS = SETTLE_MS + 1000 * SAMPLES;
/** Shares of the time for churn. The first is the warm-up, and each ends in a rest. */
const SPELLS = [0.3, 0.35, 0.35];
/** A loopback address of its own, so that tests can run beside it. */
const HOST = '127.0.0.78';
const MB = 1e6;
/** The most that each may grow by. Memory has room for bounded caches that are still filling. */
const HOLDINGS = {
  heap: { work: 'the JavaScript heap and buffers, less code', unit: 'MB', per: MB, atMost: 1 },
  rss: { work: 'resident memory, less mapped files', unit: 'MB', per: MB, atMost: 10 },
  descriptors: { work: 'descriptors', atMost: 0 },
  threads: { work: 'threads', atMost: 0 },
  ports: { work: 'media ports in use', atMost: 0 },
  timers: { work: 'live timers', atMost: 0 },
};

const { values } = parseArgs({ options: { minutes: { type: 'string', default: '20' }, json: { type: 'boolean' } } });
const minutes = Number(values.minutes);
const churnMs = minutes * 60_000 - SPELLS.length * REST_MS;
if (!(minutes >= 3 && minutes <= 1440)) {
  console.error('--minutes must be at least 3, which the rests take, and at most a day');
  process.exit(2);
}

const networks = await SimulatedNetworks.start({ host: HOST, homeOf: HOME_OF });
networks.mcx.group('police');
const gateway = await startProbed(networks, SETTINGS, { timers: true });
const stage = new Stage(networks, gateway);
const scenes = { played: 0, failed: 0 };

async function sample() {
  const ports = (await gateway.metric('iwf_media_ports')) - (await gateway.metric('iwf_media_ports_free'));
  return { ...(await gateway.holdings()), ports };
}

/** Whole rounds, so that each rest follows the same scene. */
async function churn(ms) {
  for (const until = performance.now() + ms; performance.now() < until;) {
    for (const [name, scene] of Object.entries(SCENES)) {
      scenes.played += 1;
      try {
        await scene(stage).finally(() => stage.strike());
        await idle(stage);
      } catch (error) {
        scenes.failed += 1;
        console.error([`${name}: ${error.message}`, ...gateway.lastLines].join('\n'));
      }
    }
    console.error(JSON.stringify({ seconds: Math.round(process.uptime()), ...scenes, ...(await sample()) }));
  }
}

/** Gives the least of each holding. */
async function rest() {
  const samples = [];
  await delay(SETTLE_MS);
  while (samples.length < SAMPLES) samples.push(await delay(1000).then(sample));
  return (key) => Math.min(...samples.map((each) => each[key]));
}

try {
  await Promise.all([register(networks), networks.core.affiliations.next()]);
  const rests = [];
  for (const share of SPELLS) {
    await churn(share * churnMs);
    rests.push(await rest());
  }
  const growth = Object.entries(HOLDINGS).map(([key, { work, per = 1, ...row }]) => {
    const held = rests.map((least) => +(least(key) / per).toFixed(2));
    return { ...row, work: `Growth of ${work}`, values: [held.at(-1) - held[0]], basis: `at rest: ${held.join(', ')}` };
  });
  const [calls, faults] = [
    await gateway.metric('iwf_calls_started_total'),
    await gateway.metric('iwf_call_faults_total'),
  ];
  const basis = `${scenes.played} scenes, ${calls} calls, ${stage.heard} bursts heard whole`;
  const rows = [
    { work: 'Scenes that failed', values: [scenes.failed], atMost: 0, basis },
    { work: 'Internal faults', values: [faults], atMost: 0 },
    { work: "The gateway's CPU", values: [(await gateway.cpuMs()) / 10 / process.uptime()], unit: '% of a core' },
  ];
  report([...growth, ...rows], values);
} finally {
  await gateway.close();
  await networks.close();
}
