import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { convert } from '../../src/audio/convert.js';
import { AudioFormatError } from '../../src/audio/format-error.js';
import { convertRate } from '../../src/audio/rates.js';
import { readWav, writeWav } from '../../src/audio/wav.js';
import { clip } from '../support/likeness.js';
import { scratch } from '../support/scratch.js';
import { sox, soxWav } from './sox.js';

const RATES = [8000, 11_025, 16_000, 22_050, 32_000, 44_100, 48_000, 88_200, 96_000, 192_000, 384_000];
const ODD_RATES = [4001, 11_127, 22_254, 44_056, 47_999, 352_800, 383_999];
const DEPTHS = [
  '-b 8',
  '-b 16',
  '-b 24',
  '-b 32 -e signed',
  '-b 32 -e float',
  '-b 64 -e float',
  '-e mu-law',
  '-e a-law',
];
const TONE = 'synth 0.1 sine 300 gain -6';

/** How far a sound is from that tone, in dB below it. The ends, where a filter rings, are left out. */
function purity(pcm, rate) {
  const power = { tone: 0, error: 0 };
  for (let i = rate / 100; i < 0.09 * rate; i++) {
    const tone = 32768 * 10 ** (-6 / 20) * Math.sin((2 * Math.PI * 300 * i) / rate);
    power.tone += tone ** 2;
    power.error += (pcm[i] - tone) ** 2;
  }
  return 10 * Math.log10(power.tone / power.error);
}

// Sox writes WAVE_FORMAT_EXTENSIBLE for over 16 bits or two channels.
test.each([...RATES, ...ODD_RATES].map((rate, i) => [rate, DEPTHS[i % 8], 1 + ((i + (i >> 3)) % 8)]))(
  "sox's tone at %i Hz, %s, in %i channels reaches both codec rates intact",
  (rate, depth, channels) => {
    const file = scratch()('tone.wav');
    sox(`-r ${rate} -n ${depth} -c ${channels} ${file} ${TONE}`);
    const { pcm } = readWav(readFileSync(file));
    for (const to of [8000, 16_000]) expect(purity(convertRate(pcm, rate, to), to)).toBeGreaterThan(30);
    expect(convert(readFileSync(file), 'WAV', 'IMBE', {}).seconds).toBeCloseTo(0.1, 3);
  },
);

test.each(DEPTHS)('an odd number of %s samples that sox sent down a pipe reads as its file does', (depth) => {
  const file = scratch()('tone.wav');
  const write = (target) => sox(`-r 8000 -n ${depth} -t wav ${target} synth 801s sine 300 gain -6`);
  write(file);
  expect(readWav(write('-'))).toEqual(readWav(readFileSync(file)));
});

test('level control takes the highest rate', () => {
  const level = { targetDbov: -26, maxGainDb: 20 };
  expect(readWav(convert(soxWav('-r 384000 -b 16'), 'WAV', 'WAV', { level }).bytes).pcm).toHaveLength(192_000);
});

const WAV = writeWav({ rate: 16_000, pcm: clip('mayday').subarray(0, 24_000) });
const FORMATS = ['WAV', 'AMR-WB', 'IMBE', 'TETRA'];
const FILES = Object.fromEntries(FORMATS.map((format) => [format, convert(WAV, 'WAV', format, {}).bytes]));

function refusal(bytes, format) {
  try {
    return `accepted: ${convert(bytes, format, 'WAV', {}).seconds} s`;
  } catch (error) {
    expect(error).toBeInstanceOf(AudioFormatError);
    return error.message;
  }
}

test.each(FORMATS)('%s that is cut off, or has the extension of another, is named', (format) => {
  for (const lost of [1, 3, 10]) expect(refusal(FILES[format].subarray(0, -lost), format)).toContain('cut off');
  for (const label of FORMATS.filter((other) => other !== format)) {
    expect(refusal(FILES[format], label)).toMatch(new RegExp(`is (probably )?${format}`));
  }
});

test('IMBE frames that happen to have the padding of TETRA frames are not refused', () => {
  const frames = Buffer.from(FILES.IMBE.subarray(0, 11 * 18));
  for (let at = 17; at < frames.length; at += 18) frames[at] &= 0x80;
  expect(refusal(frames, 'IMBE')).toBe('accepted: 0.36 s');
});

test('TETRA frames that also make whole IMBE frames are named', () => {
  expect(refusal(FILES.TETRA.subarray(0, 18 * 44), 'IMBE')).toContain('is TETRA frames');
});

test.each([
  ['w64', 'Wave64'],
  ['caf', 'Core Audio'],
  ['sph', 'SPHERE'],
  ['voc', 'VOC'],
  ['wv', 'WavPack'],
  ['aiff', 'AIFF'],
  ['flac', 'FLAC'],
])("sox's .%s is named under every extension", (extension, name) => {
  const file = scratch()(`tone.${extension}`);
  sox(`-r 8000 -n -b 16 ${file} ${TONE}`);
  for (const label of FORMATS) expect(refusal(readFileSync(file), label)).toContain(name);
});
