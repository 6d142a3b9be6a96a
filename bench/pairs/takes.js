// Speech through a running gateway, from each codec to every other, scored for intelligibility and delay.

import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import process from 'node:process';
import { setTimeout as delay } from 'node:timers/promises';
import { writeWav } from '../../dist/audio/wav.js';
import { SimulatedNetworks } from '../../dist/lab/network.js';
import { startGateway } from '../gateway-process.js';
import { SHARED, speechClips } from '../speech.js';
import { quantile } from '../statistics.js';
import { CODECS, encode, groupConfig, joinParties, packetMs, sipLinkConfig } from './parties.js';

/** Each of `talkers` talks once, and all hear it. */
async function talkInTurn(talkers, parties, { path, encoded }, staggerMs, { together, allIdle }) {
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
  for (const from of talkers) takes.push(...(await round(from, encoded[from])));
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

async function record(talkers, clips) {
  const networks = await SimulatedNetworks.start();
  const talkgroups = clips.map((_, at) => 101 + at);
  const gateway = await startGateway(
    networks.configuration({
      operators: [{ id: 'sip:dispatch@iwf.example.org', token: 'bench' }],
      groups: talkgroups.map(groupConfig),
      coreLink: {},
      sipLinks: talkgroups.map(sipLinkConfig),
    }),
  );
  try {
    const get = async (path) => (await gateway.send('GET', path))[path];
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
    const takes = await Promise.all(
      groups.map((parties, at) => talkInTurn(talkers, parties, clips[at], 7.5 * at, steps)),
    );
    return { takes: takes.flat(), latenessMs: lateness.percentile(99) / 1e6 - 5 };
  } finally {
    await gateway.close();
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

/** Gives `of`, a pair's `stoi` or `delayMs` for each clip, and how late the simulators' own timers ran. */
export async function scorePairs(talkers) {
  const clips = speechClips().map(({ path, at }) => ({
    path,
    encoded: Object.fromEntries(talkers.map((codec) => [codec, encode(codec, at(16_000))])),
  }));
  const { takes, latenessMs } = await record(talkers, clips);
  const folder = mkdtempSync(join(tmpdir(), 'iwf-bench-'));
  try {
    const scores = score(takes, folder);
    const of = (from, to, key) =>
      scores.filter((each) => each.from === from && each.to === to).map((each) => each[key]);
    return { of, latenessMs };
  } finally {
    rmSync(folder, { recursive: true });
  }
}
