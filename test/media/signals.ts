import { createHash } from 'node:crypto';
import { encodeAll } from '../../src/media/codecs.js';

const framePowers = (pcm, rate) =>
  Array.from({ length: Math.floor((pcm.length * 50) / rate) }, (_, i) => {
    const frame = pcm.subarray((i * rate) / 50, ((i + 1) * rate) / 50);
    return frame.reduce((sum, sample) => sum + (sample / 32768) ** 2, 0) / frame.length;
  });

/** The RMS level of the 20 ms frames within 30 dB of the loudest. */
export function speechDbov(pcm, rate) {
  const powers = framePowers(pcm, rate);
  const active = powers.filter((power) => power >= Math.max(...powers) / 1000);
  return 10 * Math.log10(active.reduce((sum, power) => sum + power) / active.length);
}

export const peak = (pcm) => pcm.reduce((most, sample) => Math.max(most, Math.abs(sample)), 0);

export function atLevel(pcm, rate, dbov) {
  const gain = 10 ** ((dbov - speechDbov(pcm, rate)) / 20);
  return pcm.map((sample) => Math.max(-32768, Math.min(32767, Math.round(sample * gain))));
}

export const tone = (hertz, rate, seconds, amplitude = 8000) =>
  Int16Array.from({ length: rate * seconds }, (_, i) =>
    Math.round(amplitude * Math.sin((2 * Math.PI * hertz * i) / rate)),
  );

/** Vowel-like syllables, four a second, with a gliding pitch. */
export function syllables(rate, seconds, dbov = -26) {
  const pcm = Int16Array.from({ length: Math.round(rate * seconds) }, (_, i) => {
    const time = i / rate;
    const phase = 2 * Math.PI * (130 * time + 3 * Math.sin(5 * time));
    let sum = 0;
    for (let harmonic = 1; harmonic <= 20; harmonic++) {
      sum += Math.sin(harmonic * phase + harmonic ** 2) / (1 + ((harmonic - 4) / 3) ** 2);
    }
    return 3000 * sum * (0.03 + Math.sin(4 * Math.PI * time) ** 2);
  });
  return atLevel(pcm, rate, dbov);
}

export const imbeSpeech = (frames) => encodeAll('IMBE', syllables(8000, frames / 50)).slice(0, frames);

/** Repeatable random bytes. */
export const noise = (length, seed) => createHash('shake128', { outputLength: length }).update(`${seed}`).digest();
export const cipherFrames = (frames, seed = 0) => Array.from({ length: frames }, (_, i) => noise(11, `${seed} ${i}`));

export const tetraSpeech = (frames) => encodeAll('TETRA', syllables(8000, frames * 0.03)).slice(0, frames);

export const joined = (parts) => Int16Array.from(parts.flatMap((part) => [...part]));
export const pieces = (whole, length) =>
  Array.from({ length: Math.ceil(whole.length / length) }, (_, i) => whole.slice(i * length, (i + 1) * length));

/** The RMS level from one time to another, in ms. */
export function dbovBetween(pcm, rate, from, to) {
  const part = pcm.subarray((from * rate) / 1000, (to * rate) / 1000);
  return 10 * Math.log10(part.reduce((sum, sample) => sum + (sample / 32768) ** 2, 0) / (((to - from) * rate) / 1000));
}
