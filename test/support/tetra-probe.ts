import { compiledProbe, floatsOf } from './probe.js';

export const tetraFrames = (bytes) =>
  Array.from({ length: bytes.length / 18 }, (_, i) => bytes.subarray(18 * i, 18 * i + 18));

/** The TETRA codec by itself, compiled with `flags` before the suite. An empty frame is a lost one. */
export function tetraProbe(flags, options) {
  const run = compiledProbe('tetra', flags, options);
  return {
    encode: (pcm, ...afterReset) => tetraFrames(run(['encode', ...afterReset], Float32Array.from(pcm))),
    decode(frames, ...afterReset) {
      const records = Buffer.concat(frames.map((frame) => Buffer.from([frame.length, ...frame])));
      return floatsOf(run(['decode', ...afterReset], records));
    },
    pulses: (target, response) => [
      ...run(['pulses'], Float32Array.from([...target, 0, 0, 0, 0, ...response, 0, 0, 0, 0])),
    ],
    repack: (frames) => tetraFrames(run(['repack'], Buffer.concat(frames))),
  };
}
