import { describe, expect, test } from 'vitest';
import { createDecoder, createEncoder, decodeAll, encodeAll, levelSpeech, resample } from '../../src/media/codecs.js';
import { LEVEL, range } from './rig.js';
import { atLevel, noise, peak, speechDbov, syllables, tone } from './signals.js';

describe.for([
  { codec: 'AMR-WB', rate: 16000, bytes: 61, header: [0x44] },
  { codec: 'IMBE', rate: 8000, bytes: 11, header: [] },
])('$codec', ({ codec, rate, bytes, header }) => {
  test('carries speech to its last sample', () => {
    const speech = syllables(rate, 0.625);
    const frames = encodeAll(codec, speech);
    expect(new Set(frames.map(({ length }) => length))).toEqual(new Set([bytes]));
    const heard = decodeAll(codec, frames);
    expect(Math.abs(speechDbov(heard, rate) + 26)).toBeLessThan(2);
    // The speech stops at the top of a syllable, which the codec's delay puts after the end of the input.
    expect(peak(heard.subarray(speech.length))).toBeGreaterThan(peak(speech) / 4);
  });

  test('fades out a run of lost frames', () => {
    const decoder = createDecoder(codec);
    for (const frame of encodeAll(codec, syllables(rate, 1)).slice(0, 31)) decoder.decode(frame);
    const peaks = range(25).map(() => peak(decoder.conceal()));
    expect(peaks[0]).toBeGreaterThan(1000);
    expect(peaks.at(-1)).toBeLessThan(100);
  });

  test('decodes any bytes of the right length, and refuses the rest', () => {
    const decoder = createDecoder(codec);
    for (const seed of range(200)) {
      expect(decoder.decode(Buffer.from([...header, ...noise(bytes - header.length, seed)]))).toHaveLength(rate / 50);
    }
    expect(() => decoder.decode(Buffer.from([0x44, 0]))).toThrow(`must have ${bytes} bytes, not 2`);
    expect(() => decoder.decode('frame')).toThrow('must be a Buffer');
    expect(() => createEncoder(codec).encode(new Int16Array(7))).toThrow(`${rate / 50} samples a frame, not 7`);
    expect(() => createEncoder(codec).encode(new Float32Array(rate / 50))).toThrow('must be an Int16Array');
  });
});

test('refuses an unknown codec, mode or rate', () => {
  expect(() => createDecoder('AMBE')).toThrow('no codec named AMBE');
  expect(() => createEncoder('AMR-WB', { mode: 9 })).toThrow('mode must be a whole number from 0 to 8');
  expect(() => resample(new Int16Array(1), 0, 8000)).toThrow('the sample rate must be');
  expect(() => resample(new Int16Array(1), 44101, 8000)).toThrow('cannot resample from 44101 Hz to 8000 Hz');
});

describe('resample', () => {
  test.for([
    [8000, 16000],
    [16000, 8000],
    [44100, 16000],
    [22050, 8000],
    [8000, 48000],
    [16000, 11025],
  ])('from %i to %i Hz keeps a tone in place', ([from, to]) => {
    for (const hertz of [300, 3400]) {
      const expected = tone(hertz, to, 1);
      const error = resample(tone(hertz, from, 1), from, to).map((sample, i) => sample - expected[i]);
      expect(error).toHaveLength(to);
      expect(peak(error.subarray(to / 10, -to / 10))).toBeLessThan(8000 / 300);
    }
  });

  test('keeps out what the lower rate cannot hold', () => {
    expect(peak(resample(tone(4400, 16000, 1), 16000, 8000).subarray(100, -100))).toBeLessThan(8000 / 500);
  });
});

describe('level control', () => {
  const hiss = (seconds, dbov) => atLevel(new Int16Array(new Uint8Array(noise(16000 * seconds, 1)).buffer), 8000, dbov);

  test.for([-50, -36, -26, -16])('brings one second of speech at %i dBov to the target', (dbov) => {
    const levelled = levelSpeech(syllables(8000, 1, dbov), 8000, LEVEL);
    expect(Math.abs(speechDbov(levelled, 8000) + 26)).toBeLessThan(3);
  });

  test('stops at the largest gain', () => {
    const levelled = levelSpeech(syllables(8000, 3, -50), 8000, { targetDbov: -26, maxGainDb: 10 });
    expect(speechDbov(levelled.subarray(8000), 8000)).toBeCloseTo(-40, 0);
  });

  test('does not clip a shout after a whisper', () => {
    const speech = Int16Array.from([...syllables(8000, 2, -50), ...syllables(8000, 1, -16)]);
    expect(peak(levelSpeech(speech, 8000, LEVEL))).toBeLessThan(24000);
  });

  test('leaves noise alone, before speech and in a long pause', () => {
    expect(levelSpeech(hiss(3, -48), 8000, LEVEL)).toEqual(hiss(3, -48));
    const levelled = levelSpeech(Int16Array.from([...syllables(8000, 2), ...hiss(6, -50)]), 8000, LEVEL);
    expect(speechDbov(levelled.subarray(-8000), 8000)).toBeLessThan(-48);
  });

  test.for([
    { codec: 'IMBE', rate: 8000 },
    { codec: 'AMR-WB', rate: 16000 },
  ])('leaves noise alone that comes out of $codec', ({ codec, rate }) => {
    const decoded = decodeAll(codec, encodeAll(codec, hiss(4, -50)));
    expect(speechDbov(levelSpeech(decoded, rate, LEVEL), rate)).toBeLessThan(speechDbov(decoded, rate) + 1);
  });

  test('adds no delay', () => {
    const speech = syllables(8000, 1, -20);
    const levelled = levelSpeech(speech, 8000, LEVEL);
    expect(levelled.every((sample, i) => sample * speech[i] >= 0)).toBe(true);
  });
});
