import { describe, expect, test } from 'vitest';
import { noise, peak, syllables, tone } from '../media/signals.js';
import { agreement, levelOf } from '../support/imbe-probe.js';
import { SANITISED } from '../support/probe.js';
import { tetraFrames, tetraProbe } from '../support/tetra-probe.js';

const FRAME = 240;
const DELAY = 40;
const LOST = Buffer.alloc(0);

const tetra = tetraProbe(['-O2']);
const sanitised = tetraProbe(SANITISED);

const signal = (frames, sample) => Array.from({ length: frames * FRAME }, (_, n) => sample(n));
const hiss = (frames, most) => Array.from(noise(frames * FRAME, 'hiss'), (byte) => (byte / 127.5 - 1) * most);
const frameAt = (pcm, index) => pcm.slice(index * FRAME, (index + 1) * FRAME);
const lost = (count) => Array(count).fill(LOST);
/** Flushed with one frame of zeros, and without the delay. */
const roundTrip = (pcm, codec = tetra) =>
  codec.decode(codec.encode([...pcm, ...signal(1, () => 0)])).slice(DELAY, DELAY + pcm.length);

describe('TETRA encoder', () => {
  test.each([-46, -26, -12])('keeps the waveform and level of a voice at %i dBov, 5 ms late', (dbov) => {
    const pcm = syllables(8000, 1.5, dbov);
    const heard = roundTrip(pcm);
    expect(agreement(pcm, heard)).toBeGreaterThan(10);
    expect(Math.abs(levelOf(heard) - levelOf(pcm))).toBeLessThan(0.5);
  });

  test('white noise, which no codebook matches, loses less than 3 dB', () => {
    const pcm = hiss(40, 3000);
    expect(Math.abs(levelOf(roundTrip(pcm)) - levelOf(pcm))).toBeLessThan(3);
  });

  test('loses neither end of a talk burst', () => {
    const pcm = tone(440, 8000, 0.3);
    const heard = roundTrip(pcm);
    for (const index of [0, 9]) expect(levelOf(frameAt(heard, index))).toBeGreaterThan(levelOf(pcm) - 3);
  });

  test.each([4000, 32767])('carries paging tones of peak %i', (amplitude) => {
    for (let hertz = 300; hertz <= 3000; hertz += 270) {
      const pcm = tone(hertz, 8000, 0.6, amplitude);
      const [sent, heard] = [pcm, roundTrip(pcm)].map((each) => each.slice(10 * FRAME, 19 * FRAME));
      expect(agreement(sent, heard), `${hertz} Hz`).toBeGreaterThan(10);
      expect(Math.abs(levelOf(heard) - levelOf(sent)), `${hertz} Hz`).toBeLessThan(1);
    }
  });

  test('silence and DC come out below -60 dBov', () => {
    for (const level of [0, 20_000]) expect(peak(frameAt(roundTrip(signal(60, () => level)), 58))).toBeLessThan(32);
  });

  test('pads a short frame with zeros, and starts afresh after a reset', () => {
    const pcm = hiss(3, 3000).slice(0, -100);
    const frames = tetra.encode([...pcm, ...Array(100).fill(0)]);
    expect(tetra.encode(pcm)).toEqual(frames);
    expect(tetra.encode(pcm, 'after reset')).toEqual(frames);
  });

  test.each([0, 1, 2, 3, 4, 5])('both paths choose pulses as good as a plain search of them all (%i)', (seed) => {
    const target = Array.from(noise(60, seed), (byte) => byte - 128);
    const response = target.map((_, n) => 0.88 ** n * Math.cos(0.45 * seed * n));
    const amplitudes = [2896 / 2048, -1, 1, -1];
    const likeness = (positions) => {
      let [correlation, energy] = [0, 0];
      for (let n = 0; n < 60; n++) {
        let sample = 0;
        for (let k = 0; k < 4; k++) if (n >= positions[k]) sample += amplitudes[k] * response[n - positions[k]];
        correlation += sample * target[n];
        energy += sample * sample;
      }
      return correlation / Math.sqrt(energy);
    };
    let best = 0;
    for (let first = 0; first < 60; first++) {
      for (let rest = 0; rest < 512; rest++) {
        const others = [0, 1, 2].map((k) => 8 * ((rest >> (3 * k)) & 7) + 2 * k + 2 + (first % 2));
        best = Math.max(best, Math.abs(likeness([first, ...others])));
      }
    }
    for (const codec of [tetra, sanitised]) {
      const chosen = codec.pulses(target, response);
      expect((likeness(chosen) * (chosen[4] ? -1 : 1)) / best).toBeCloseTo(1, 4);
    }
  });

  test('packs every field as it is unpacked, and clears the padding', () => {
    const frames = tetraFrames(noise(18 * 3000, 'fields'));
    const cleared = frames.map((frame) => Buffer.from([...frame.subarray(0, 17), frame[17] & 0x80]).toString('hex'));
    expect(sanitised.repack(frames).map((frame) => frame.toString('hex'))).toEqual(cleared);
  });
});

describe('TETRA decoder', () => {
  const speech = () => tetra.encode(tone(200, 8000, 0.3, 30_000));

  test('lost frames fade to silence, and speech resumes after them', () => {
    const pcm = tetra.decode([...speech(), ...lost(30), ...speech()]);
    const level = (index) => levelOf(frameAt(pcm, index));
    expect(level(10)).toBeGreaterThan(level(9) - 9);
    expect(level(14)).toBeLessThan(level(9) - 20);
    expect(peak(frameAt(pcm, 25))).toBeLessThan(100);
    expect(peak(pcm.slice(26 * FRAME, 40 * FRAME))).toBe(0);
    expect(Math.abs(level(49) - level(9))).toBeLessThan(2);
  });

  test('frames lost before the first are silent and leave no trace, after a reset too', () => {
    const pcm = tetra.decode([...lost(2), ...speech()], 'after reset');
    expect(peak(pcm.slice(0, 2 * FRAME))).toBe(0);
    expect(pcm.slice(2 * FRAME)).toEqual(tetra.decode(speech()));
  });

  test.each([1, 17, 19, 36])('treats a frame of %i bytes as lost', (length) => {
    const frames = speech();
    expect(sanitised.decode([...frames, noise(length, 0), ...frames])).toEqual(
      tetra.decode([...frames, LOST, ...frames]),
    );
  });
});

describe('TETRA under the sanitizers', () => {
  test('any bytes give the same samples on the portable and the vector path', () => {
    const random = tetraFrames(noise(18 * 3000, 'frames'));
    // A frame repeated drives the energies and filters to their extremes.
    const repeated = [...random.slice(0, 150), Buffer.alloc(18), Buffer.alloc(18, 0xff)].flatMap((frame) => [
      ...Array(12).fill(frame),
      LOST,
    ]);
    const frames = [...random, ...repeated];
    const [portable, vector] = [sanitised, tetra].map((codec) => codec.decode(frames));
    expect(portable).toHaveLength(frames.length * FRAME);
    expect(portable.findIndex((sample, n) => sample !== vector[n] || Math.abs(sample) > 32768)).toBe(-1);
  });

  test('any samples are safe, and speech after them is unharmed', () => {
    const hostile = [
      signal(10, (n) => [NaN, Infinity, -Infinity, 1e30, 1e-40][n % 5]),
      ...[1, 2, 19, 143, 1200].map((half) => signal(10, (n) => (Math.floor(n / half) % 2 ? 32767 : -32768))),
      signal(10, (n) => (n % 700 ? 0 : 32767)),
      signal(200, (n) => 32767 * Math.sin((Math.PI * n * n) / (400 * FRAME))),
      hiss(30, 32767),
      hiss(10, 0.01),
      signal(100, () => 0),
    ].flat();
    const voice = syllables(8000, 1.5);
    const heard = roundTrip([...hostile, ...voice], sanitised).slice(hostile.length);
    // Rounding tips the searches either way, so the two paths' bits need not be equal.
    expect(agreement(voice, heard)).toBeGreaterThan(agreement(voice, roundTrip(voice)) - 1.5);
  });
});
