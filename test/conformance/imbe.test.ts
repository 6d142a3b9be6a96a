import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { decodeAll, encodeAll, resample } from '../../src/media/codecs.js';
import { readWav, writeWav } from '../../src/audio/wav.js';
import { agreement, imbeFrames, imbeProbe, levelOf, toneNear } from '../support/imbe-probe.js';
import { scratch } from '../support/scratch.js';
import { stoi } from '../support/stoi.js';
import { conformance, vectorPath } from '../support/vectors.js';

const CLIPS = ['f1', 'f2', 'f3', 'f4', 'm1', 'm2', 'm3', 'm4'];

const read = (name) => readFileSync(vectorPath('imbe', name));
const framesOf = (stream) => imbeFrames(read(`${stream}.imbe`));
const score = (clean, pcm) => stoi(clean, scratch({ 'heard.wav': writeWav({ rate: 8000, pcm }) })('heard.wav'));
const worst = (actual, expected) => Math.max(...expected.map((value, i) => Math.abs(actual[i] - value)));

conformance('IMBE', () => {
  const probe = imbeProbe(['-O1']);
  const streams = readdirSync(vectorPath('imbe'), { recursive: true })
    .filter((name) => name.endsWith('.params.jsonl'))
    .map((name) => name.replace('.params.jsonl', ''));

  test('the off-air streams are among those checked', () => {
    expect(streams).toEqual(expect.arrayContaining(['f1', 'm1', 'real/radio1', 'real/radio2']));
  });

  test.each(streams)('%s decodes to the reference parameters', (stream) => {
    const lines = read(`${stream}.params.jsonl`).toString().trim().split('\n');
    const decoded = probe.parameters(framesOf(stream));
    expect(decoded).toHaveLength(lines.length);
    for (const line of lines) {
      const { n, b, L, v, w0, log2M, enhanced } = JSON.parse(line);
      const frame = decoded[n];
      expect(frame, `frame ${n}`).toMatchObject({ b, L, v });
      expect(Math.abs(frame.w0 - w0), `frame ${n}`).toBeLessThan(1e-6);
      expect(worst(frame.M.map(Math.log2), log2M), `frame ${n}`).toBeLessThan(1e-3);
      // The off-air streams come without enhanced amplitudes.
      if (!stream.startsWith('real/')) expect(agreement(enhanced, frame.enhanced), `frame ${n}`).toBeGreaterThan(55);
    }
  });

  test('every bit lands in the field that the standard gives it, for every L', () => {
    const { bit_order: order } = JSON.parse(read('tables.json'));
    const counts = new Set();
    for (let b0 = 0; b0 <= 207; b0++) {
      const L = Math.floor(0.9254 * Math.floor((b0 + 39.5) / 4 + 0.25));
      counts.add(L);
      const cases = order[L].flatMap(([field, bit], position) => {
        if (field === 0) return [];
        const frame = Buffer.from([b0 & 0xfc, 0, 0, 0, 0, 0, 0, 0, 0, 0, (b0 & 3) << 1]);
        frame[position >> 3] |= 0x80 >> (position & 7);
        return { frame, b: Array.from({ length: L + 3 }, (_, i) => (i === 0 ? b0 : i === field ? 1 << bit : 0)) };
      });
      expect(probe.parameters(cases.map(({ frame }) => frame)).map(({ b }) => b)).toEqual(cases.map(({ b }) => b));
    }
    expect(counts.size).toBe(48);
  });

  test.each(streams)('%s decodes to the reference waveform', (stream) => {
    expect(agreement(readWav(read(`${stream}.std.wav`)).pcm, decodeAll('IMBE', framesOf(stream)))).toBeGreaterThan(45);
  });

  test.each(CLIPS)('%s from OP25 sounds as it does through the OP25 decoder', async (clip) => {
    const result = await score(vectorPath('imbe', `${clip}.ref.wav`), decodeAll('IMBE', framesOf(clip)));
    expect(result.stoi).toBeGreaterThan(0.93);
    expect(Math.abs(result.levelDb)).toBeLessThan(1);
  });

  test('the fixed frames of real systems give silence and the 1011 Hz test tone', () => {
    const [quiet, tone] = JSON.parse(read('known-frames.json')).map(({ frame }) =>
      decodeAll('IMBE', Array(30).fill(Buffer.from(frame, 'hex'))).slice(1600),
    );
    expect(levelOf(quiet)).toBeLessThan(0);
    expect(toneNear(1000, tone).hertz).toBeCloseTo(1010.5, 0);
    expect(Math.abs(levelOf(tone) - levelOf([32768]) + 28)).toBeLessThan(1);
  });

  test('real speech keeps its level, and a mean STOI of at least 0.910', { timeout: 120_000 }, async () => {
    let sum = 0;
    for (const clip of CLIPS) {
      const clean = vectorPath('speech', `${clip}.wav`);
      const frames = encodeAll('IMBE', resample(readWav(readFileSync(clean)).pcm, 16_000, 8000));
      const result = await score(clean, decodeAll('IMBE', frames));
      expect(Math.abs(result.levelDb), clip).toBeLessThan(1);
      sum += result.stoi;
    }
    expect(sum / CLIPS.length).toBeGreaterThanOrEqual(0.91);
  });
});
