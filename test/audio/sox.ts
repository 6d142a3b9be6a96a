import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { scratch } from '../support/scratch.js';

export const sox = (args, input?) => execFileSync('sox', ['-V1', '-D', ...args.split(' ')], { input });

/** A WAV that sox made: half a second of a 200 Hz sawtooth, which a vocoder takes for a voice. */
export function soxWav(format, gain = -12) {
  const file = scratch()('made.wav');
  sox(`-n ${format} ${file} synth 0.5 sawtooth 200 gain ${gain}`);
  return readFileSync(file);
}
