// Whether speech has arrived: all of it, under the right name, and sounding like what was said.

import type { Audio } from '../../audio/wav.js';

const FRAMES_PER_SECOND = 50;
/** The envelope is taken every 10 ms, and two codecs in a row delay it by less than 120 ms. */
const STEPS_PER_SECOND = 100;
const MAX_DELAY_STEPS = 12;
const MIN_MATCH = 0.8;
/** The RMS of the loudest step: -40 dBov. */
const MIN_PEAK = 328;

export interface Utterance {
  readonly talker: string | undefined;
  /** Its length, in frames of 20 ms. */
  readonly frames: number;
  readonly audio: Audio;
}

export interface Arrival {
  /** The correlation of the two envelopes, at the delay that suits them best. */
  readonly match: number;
  readonly faults: readonly string[];
}

const mean = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length;

function envelope({ pcm, rate }: Audio): number[] {
  const step = rate / STEPS_PER_SECOND;
  return Array.from({ length: Math.floor(pcm.length / step) - 1 }, (_, at) =>
    Math.sqrt(mean([...pcm.subarray(at * step, (at + 2) * step)].map((sample) => sample ** 2))),
  );
}

function correlation(a: readonly number[], b: readonly number[]): number {
  const [meanA, meanB] = [mean(a), mean(b)];
  const covariance = mean(a.map((value, at) => (value - meanA) * ((b[at] ?? 0) - meanB)));
  const variance = (values: readonly number[], centre: number): number => mean(values.map((it) => (it - centre) ** 2));
  return covariance / Math.sqrt(variance(a, meanA) * variance(b, meanB)) || 0;
}

export function judgeArrival(said: Utterance, heard: Utterance): Arrival {
  const levels = envelope(heard.audio);
  // The square root keeps the loudest syllable from deciding alone.
  const spoken = envelope(said.audio)
    .slice(0, (said.frames * STEPS_PER_SECOND) / FRAMES_PER_SECOND)
    .map(Math.sqrt);
  const delayed = (delay: number): number[] => spoken.map((_, at) => Math.sqrt(levels[at + delay] ?? 0));
  const match = Math.max(...Array.from({ length: MAX_DELAY_STEPS }, (_, delay) => correlation(spoken, delayed(delay))));
  const faults = [
    heard.talker !== said.talker &&
      `the talker was shown as ${heard.talker ?? 'nobody'}, not ${said.talker ?? 'nobody'}`,
    heard.frames < said.frames && `${heard.frames} of ${said.frames} frames arrived`,
    !levels.some((level) => level >= MIN_PEAK) && 'it is too quiet to be heard',
    match < MIN_MATCH && `it does not follow what was said (match ${match.toFixed(2)}, under ${MIN_MATCH})`,
  ];
  return { match, faults: faults.filter((fault) => fault !== false) };
}
