// CPU time of the radio vocoders, as a ratio to libvo-amrwbenc's for the same speech.

import console from 'node:console';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import process from 'node:process';
import { readWav } from '../../dist/audio/wav.js';
import { decodeAll, encodeAll, resample } from '../../dist/media/codecs.js';

const SPEECH = join(import.meta.dirname, '../../../shared/vectors/speech');
const RUNS = 9;
/** 12.65 kbit/s. */
const PEER_MODE = 2;
const TARGETS = { IMBE: { encode: 0.35, decode: 0.09 }, TETRA: { encode: 0.17, decode: 0.06 } };

function cpuTime(work) {
  const before = process.cpuUsage();
  work();
  const { user, system } = process.cpuUsage(before);
  return user + system;
}

if (!existsSync(SPEECH)) {
  console.error(`The speech clips are expected in ${SPEECH}.`);
  process.exit(2);
}
const clips = readdirSync(SPEECH)
  .filter((name) => name.endsWith('.wav'))
  .map((name) => readWav(readFileSync(join(SPEECH, name))));
const clipsAt = (wanted) => clips.map(({ pcm, rate }) => (rate === wanted ? pcm : resample(pcm, rate, wanted)));
const [narrow, wide] = [clipsAt(8000), clipsAt(16_000)];

const peer = () => wide.map((pcm) => encodeAll('AMR-WB', pcm, { mode: PEER_MODE }));
const jobs = Object.entries(TARGETS).flatMap(([codec, targets]) => {
  const encode = () => narrow.map((pcm) => encodeAll(codec, pcm));
  const encoded = encode();
  const decode = () => encoded.map((frames) => decodeAll(codec, frames));
  return [
    { name: `${codec} encode`, work: encode, target: targets.encode, ratios: [] },
    { name: `${codec} decode`, work: decode, target: targets.decode, ratios: [] },
  ];
});

for (let run = 0; run < RUNS; run++) {
  for (const { work, ratios } of jobs) ratios.push(cpuTime(work) / cpuTime(peer));
}

const rows = {};
for (const { name, target, ratios } of jobs) {
  const sorted = ratios.toSorted((a, b) => a - b);
  const [lowest, median, highest] = [sorted[0], sorted[RUNS >> 1], sorted.at(-1)];
  const shown = (ratio) => +ratio.toFixed(3);
  rows[name] = { median: shown(median), lowest: shown(lowest), highest: shown(highest), target, met: median <= target };
  if (median > target) process.exitCode = 1;
}
console.log(`${cpus().length} x ${cpus()[0]?.model}, Node.js ${process.version}; ${RUNS} interleaved runs`);
console.table(rows);
