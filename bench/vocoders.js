// CPU time of the radio vocoders, as a ratio to libvo-amrwbenc's for the same speech.

import process from 'node:process';
import { decodeAll, encodeAll } from '../dist/media/codecs.js';
import { ratioRow } from './report.js';
import { speechClips } from './speech.js';
import { interleave } from './statistics.js';

/** 12.65 kbit/s. */
const PEER_MODE = 2;
const VOCODERS = [
  { name: 'IMBE', codec: 'IMBE', targets: { encode: 0.35, decode: 0.09 } },
  { name: 'ACELP', codec: 'TETRA', targets: { encode: 0.17, decode: 0.06 } },
];

export async function measure({ rounds }) {
  const [narrow, wide] = [8000, 16_000].map((rate) => speechClips().map(({ at }) => at(rate)));
  const frames = narrow.reduce((sum, { length }) => sum + length, 0) / 160;
  const timed = (work) => () => {
    const before = process.cpuUsage();
    work();
    const { user, system } = process.cpuUsage(before);
    return (user + system) / frames;
  };

  const jobs = { peer: timed(() => wide.map((pcm) => encodeAll('AMR-WB', pcm, { mode: PEER_MODE }))) };
  for (const { name, codec } of VOCODERS) {
    const encode = () => narrow.map((pcm) => encodeAll(codec, pcm));
    const encoded = encode();
    jobs[`${name} encode`] = timed(encode);
    jobs[`${name} decode`] = timed(() => encoded.map((each) => decodeAll(codec, each)));
  }
  const times = await interleave(3 * rounds, jobs);
  return VOCODERS.flatMap(({ name, targets }) =>
    Object.entries(targets).map(([operation, atMost]) => {
      const work = `${name} ${operation}`;
      return ratioRow(work, times[work], { peer: 'libvo-amrwbenc', peers: times.peer, unit: 'µs for 20 ms', atMost });
    }),
  );
}
