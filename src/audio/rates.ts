import { resample } from '../media/codecs.js';

/** The bounds of native/dsp/resampler.cc: on both rates, and on both terms of their ratio. */
const [MIN_RATE, MAX_RATE, MAX_TERM] = [4000, 192_000, 2560];

/** Only the ratio matters to a filter. These are rates that the engine's takes, in the nearest ratio to the given. */
function standIns(from: number, to: number): [number, number] {
  let best: [number, number] = [from, to];
  let least = Infinity;
  for (let up = 1; up <= MAX_TERM; up++) {
    const down = Math.round((up * from) / to);
    const scale = Math.ceil(MIN_RATE / Math.min(up, down));
    const error = Math.abs(down / up - from / to);
    if (down > MAX_TERM || scale * Math.max(up, down) > MAX_RATE || error >= least) continue;
    [best, least] = [[scale * down, scale * up], error];
  }
  return best;
}

/** The usual rates are converted exactly. An odd one, such as 22,254 Hz, is off by too little to hear. */
export const convertRate = (pcm: Int16Array, from: number, to: number): Int16Array =>
  from === to ? pcm : resample(pcm, ...standIns(from, to));
