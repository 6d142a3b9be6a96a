import { compiledProbe, floatsOf } from './probe.js';

const actions = { decode: 0, conceal: 1, reset: 2, truncate: 3 };

export const imbeFrames = (bytes) =>
  Array.from({ length: bytes.length / 11 }, (_, i) => bytes.subarray(11 * i, 11 * i + 11));

/** The IMBE codec by itself, compiled with `flags` before the suite. It shows what the addon does not expose. */
export function imbeProbe(flags, options) {
  const probe = compiledProbe('imbe', flags, options);
  const run = (command, input) => probe([command], input);
  return {
    encode: (pcm, { afterReset = false } = {}) =>
      imbeFrames(run(afterReset ? 'encode-after-reset' : 'encode', Float32Array.from(pcm))),

    /** Each step is a frame, or `{ frame, action, total, hamming, first }`. */
    decode(steps) {
      const records = steps.map((step) => {
        const {
          frame = Buffer.alloc(11),
          action = 'decode',
          ...errors
        } = Buffer.isBuffer(step) ? { frame: step } : step;
        return Buffer.from([actions[action], errors.total ?? 0, errors.hamming ?? 0, errors.first ?? 0, ...frame]);
      });
      return floatsOf(run('decode', Buffer.concat(records)));
    },

    parameters: (frames) =>
      run('parameters', Buffer.concat(frames))
        .toString()
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
  };
}

const power = (pcm) => pcm.reduce((sum, sample) => sum + sample * sample, 0) / pcm.length;

/** Decibels above an RMS of 1. */
export const levelOf = (pcm) => 10 * Math.log10(power(pcm));

/** How far the difference between two waveforms lies below the first, in decibels. */
export const agreement = (expected, actual) =>
  levelOf(expected) - levelOf(Array.from(expected, (sample, n) => sample - actual[n]));

/** The strongest frequency within 3 % of `hertz` at 8 kHz, and the share of all the power that it holds. */
export function toneNear(hertz, pcm) {
  const hann = Array.from(pcm, (sample, n) => sample * (1 - Math.cos((2 * Math.PI * n) / pcm.length)));
  let best = { hertz: 0, share: 0 };
  const total = power(pcm);
  for (let step = -300; step <= 300; step++) {
    const trial = hertz * (1 + step / 10_000);
    const coefficient = 2 * Math.cos((2 * Math.PI * trial) / 8000);
    let a = 0;
    let b = 0;
    for (const sample of hann) {
      const next = sample + coefficient * a - b;
      b = a;
      a = next;
    }
    const share = (2 * (a * a + b * b - coefficient * a * b)) / pcm.length ** 2 / total;
    if (share > best.share) best = { hertz: trial, share };
  }
  return best;
}
