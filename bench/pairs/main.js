// Intelligibility and delay for every pair of codecs, through a running gateway. Prints the tables of docs/codecs.md.

import { execFileSync } from 'node:child_process';
import console from 'node:console';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import process from 'node:process';
import { setTimeout as delay } from 'node:timers/promises';
import { readWav, writeWav } from '../../dist/audio/wav.js';
import { SimulatedNetworks } from '../../dist/lab/network.js';
import { runGateway } from '../gateway-process.js';
import { CODECS, encode, groupConfig, joinParties, packetMs, sipLinkConfig } from './parties.js';

const SHARED = join(import.meta.dirname, '../../../shared');
const SPEECH = join(SHARED, 'vectors/speech');
const TARGET = 0.83;
/** If the simulators' own timers are later than this, the delays say more about the machine than about the gateway. */
const MAX_LATENESS_MS = 10;

const quantile = (values, q) => values.toSorted((a, b) => a - b)[Math.ceil(q * values.length) - 1];
const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

/** Each codec talks once, and all hear it. */
async function talkInTurn(parties, { path, encoded }, staggerMs, { together, allIdle }) {
  const takes = [];
  const round = async (from, frames) => {
    await together();
    await delay(staggerMs);
    const began = await parties[from].talk(frames);
    await together();
    await allIdle();
    const heard = CODECS.map(async (to) => {
      const [own, twin] = await Promise.all([to === from ? undefined : parties[to].hear(), parties[to].twinHears()]);
      return { path, from, to, began, ...(own ?? twin) };
    });
    return Promise.all(heard);
  };
  // Setting up the P25 call is not part of the delay.
  await round('AMR-WB', encoded['AMR-WB'].slice(0, 25));
  for (const from of CODECS) takes.push(...(await round(from, encoded[from])));
  return takes;
}

/** Gives a step at which `count` callers wait for each other. */
function barrier(count) {
  let waiting = [];
  return () =>
    new Promise((resolve) => {
      if (waiting.push(resolve) < count) return;
      for (const go of waiting) go();
      waiting = [];
    });
}

async function record(clips, folder) {
  const networks = await SimulatedNetworks.start();
  const talkgroups = clips.map((_, at) => 101 + at);
  const file = join(folder, 'gateway.yaml');
  writeFileSync(
    file,
    networks.configuration({
      operators: [{ id: 'sip:dispatch@iwf.example.org', token: 'bench' }],
      groups: talkgroups.map(groupConfig),
      coreLink: {},
      sipLinks: talkgroups.map(sipLinkConfig),
    }),
  );
  const { child, ready } = runGateway(file);
  try {
    const headers = { authorization: 'Bearer bench' };
    const get = async (path) =>
      (await (await globalThis.fetch(`http://${await ready}/v1/${path}`, { headers })).json())[path];
    async function allIdle() {
      // A floor frees itself, so this ends.
      do await delay(250);
      while ((await get('calls')).some(({ floor }) => floor.state !== 'idle'));
      // A TETRA call ends late, and the next would wait for it.
      await delay(1000);
    }
    networks.connect(await get('links'));
    await networks.core.affiliations.next();
    const groups = [];
    for (const talkgroup of talkgroups) groups.push(await joinParties(networks, talkgroup));
    const lateness = monitorEventLoopDelay({ resolution: 5 });
    lateness.enable();
    const steps = { together: barrier(clips.length), allIdle };
    const takes = await Promise.all(groups.map((parties, at) => talkInTurn(parties, clips[at], 7.5 * at, steps)));
    return { takes: takes.flat(), latenessMs: lateness.percentile(99) / 1e6 - 5 };
  } finally {
    if (child.kill()) await once(child, 'exit');
    await networks.close();
  }
}

function score(takes, folder) {
  const pairs = takes.map(({ path, audio }, at) => {
    const heard = join(folder, `${at}.wav`);
    writeFileSync(heard, writeWav(audio()));
    return [path, heard];
  });
  // Debian's own interpreter is the one that has python3-numpy and python3-scipy.
  const output = execFileSync('/usr/bin/python3', [join(import.meta.dirname, 'score.py'), join(SHARED, 'tools')], {
    input: JSON.stringify(pairs),
    env: { ...process.env, OPENBLAS_NUM_THREADS: '1' },
  });
  return JSON.parse(output).map(({ stoi, offsetMs }, at) => {
    const { from, to, began, times } = takes[at];
    const delays = times.map((time, packet) => time - (began + packet * packetMs(to) - offsetMs));
    return { from, to, stoi, delayMs: quantile(delays, 0.9) };
  });
}

function table(title, cell) {
  const rows = [
    [title, ...CODECS],
    ['---', ...CODECS.map(() => '--:')],
    ...CODECS.map((from) => [from, ...CODECS.map((to) => cell(from, to))]),
  ];
  return `${rows.map((row) => `| ${row.join(' | ')} |`).join('\n')}\n`;
}

if (!existsSync(SPEECH)) {
  console.error(`The speech clips and the scorer are expected in ${SHARED}.`);
  process.exit(2);
}
const clips = readdirSync(SPEECH)
  .filter((name) => name.endsWith('.wav'))
  .map((name) => {
    const path = join(SPEECH, name);
    const { pcm } = readWav(readFileSync(path));
    return { path, encoded: Object.fromEntries(CODECS.map((codec) => [codec, encode(codec, pcm)])) };
  });
const folder = mkdtempSync(join(tmpdir(), 'iwf-bench-'));
try {
  const { takes, latenessMs } = await record(clips, folder);
  const load = loadavg()[0];
  const scores = score(takes, folder);
  const of = (from, to, key) => scores.filter((each) => each.from === from && each.to === to).map((each) => each[key]);
  const stoi = (from, to) => mean(of(from, to, 'stoi'));
  console.log(table('STOI, from \\ to', (from, to) => stoi(from, to).toFixed(3)));
  console.log(table('Delay in ms, from \\ to', (from, to) => quantile(of(from, to, 'delayMs'), 0.5).toFixed(0)));
  console.log(`${cpus().length} x ${cpus()[0]?.model}, Node.js ${process.version}, load average ${load.toFixed(1)}.`);
  console.log(`The simulators' timers ran ${latenessMs.toFixed(1)} ms late at the 99th percentile.`);
  if (latenessMs > MAX_LATENESS_MS || load > cpus().length)
    console.log('The machine was too busy for these delays to count.');
  if (Math.min(stoi('IMBE', 'TETRA'), stoi('TETRA', 'IMBE')) < TARGET) process.exitCode = 1;
  console.log(`The target for P25 with TETRA, ${TARGET} each way, is ${process.exitCode ? 'missed' : 'met'}.`);
} finally {
  rmSync(folder, { recursive: true });
}
