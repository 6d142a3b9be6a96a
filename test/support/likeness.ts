// Judges speech by its loudness over time, which survives any vocoder and needs no reference material.

import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { expect } from 'vitest';
import { readWav } from '../../src/audio/wav.js';
import { decodeAll, encodeAll, resample } from '../../src/media/codecs.js';

const RATE = 16_000;
/** 10 ms. */
const STEP = 160;
const FIRST_SYLLABLE_STEPS = 15;

/** All samples here are at 16 kHz. */
export const clip = (name) =>
  readWav(readFileSync(resolve(import.meta.dirname, `../../assets/speech/${name}.wav`))).pcm;
export const silence = (ms) => new Int16Array((ms * RATE) / 1000);
export const joined = (...parts) => Int16Array.from(parts.flatMap((part) => [...part]));
export const framesOf = (codec, pcm) => encodeAll(codec, codec === 'AMR-WB' ? pcm : resample(pcm, RATE, 8000));
export const pcmOf = (codec, { frames }) => resample(decodeAll(codec, frames), 8000, RATE);

const sum = (values) => values.reduce((total, value) => total + value, 0);

function envelope(pcm) {
  const level = (at) =>
    Math.sqrt(pcm.subarray(at * STEP, (at + 1) * STEP).reduce((total, x) => total + x * x, 0) / STEP);
  return Array.from({ length: Math.floor(pcm.length / STEP) }, (_, at) => Math.sqrt(level(at)));
}

function correlation(a, b) {
  const centred = (values, mean = sum(values) / values.length) => values.map((value) => value - mean);
  const [x, y] = [centred(a), centred(b)];
  const dot = (p, q) => sum(p.map((value, at) => value * q[at]));
  return dot(x, y) / (Math.sqrt(dot(x, x) * dot(y, y)) || 1);
}

/** Finds `spoken` in `heard`. `match` is up to 1; `start` is the share of the first 150 ms of speech that is there. */
export function likeness(spoken, heard) {
  const wanted = envelope(spoken);
  const margin = Array(wanted.length).fill(0);
  const all = [...margin, ...envelope(heard), ...margin];
  const windows = Array.from({ length: all.length - wanted.length }, (_, at) => all.slice(at, at + wanted.length));
  const matches = windows.map((window) => correlation(wanted, window));
  const match = Math.max(...matches);
  const found = windows[matches.indexOf(match)];
  const first = wanted.findIndex((level) => level > Math.max(...wanted) / 5);
  const opening = (levels) => sum(levels.slice(first, first + FIRST_SYLLABLE_STEPS)) / sum(levels);
  return { match, start: opening(found) / opening(wanted) };
}

export function expectHeard(spoken, heard) {
  const { match, start } = likeness(spoken, heard);
  expect(match, 'how well the speech matches').toBeGreaterThan(0.85);
  expect(start, 'how much of the first syllable is there').toBeGreaterThan(0.75);
}
