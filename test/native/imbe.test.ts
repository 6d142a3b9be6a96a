import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { agreement, imbeFrames, imbeProbe, levelOf, toneNear } from '../support/imbe-probe.js';
import { SANITISED } from '../support/probe.js';

const FRAME = 160;
const DELAY = 128;

const imbe = imbeProbe(['-O2']);
const sanitised = imbeProbe(SANITISED);

const signal = (frames, sample) => Array.from({ length: frames * FRAME }, (_, n) => sample(n));
const silence = (frames) => signal(frames, () => 0);
const tone = (frames, hertz, peak = 4000) => signal(frames, (n) => peak * Math.sin((2 * Math.PI * hertz * n) / 8000));
const vowel = (frames, hertz, peak = 2000) =>
  signal(frames, (n) => {
    let sum = 0;
    for (let l = 1; l * hertz < 3600; l++) sum += Math.cos((2 * Math.PI * l * hertz * n) / 8000 + l * l) / l;
    return peak * sum;
  });
const randomBytes = (length) =>
  Buffer.from(
    fc.sample(fc.noBias(fc.uint8Array({ minLength: length, maxLength: length })), { seed: 25, numRuns: 1 })[0],
  );
const noise = (frames, peak) => Array.from(randomBytes(frames * FRAME), (byte) => (byte / 127.5 - 1) * peak);

const roundTrip = (pcm) => imbe.decode(imbe.encode(pcm));
const part = (pcm, fromFrame, toFrame = Infinity) => pcm.slice(fromFrame * FRAME, toFrame * FRAME);
const times = (count, step) => Array(count).fill(step);
const lost = { action: 'conceal' };
const pitchOf = ({ w0 }) => (w0 * 8000) / (2 * Math.PI);

describe('IMBE encoder', () => {
  test.each([30, 400, 4000])('keeps the level of a vowel and of noise at peak %i', (peak) => {
    for (const pcm of [vowel(40, 110, peak), vowel(40, 240, peak), noise(40, peak)]) {
      expect(Math.abs(levelOf(part(roundTrip(pcm), 5)) - levelOf(pcm))).toBeLessThan(1.2);
    }
  });

  test('silence stays silent, and DC is removed', () => {
    expect(levelOf(roundTrip(silence(20)))).toBeLessThan(10);
    expect(levelOf(part(roundTrip(signal(30, () => 20_000)), 15))).toBeLessThan(10);
  });

  test('delays by 16 ms', () => {
    const centre = (pcm) => pcm.reduce((sum, x, n) => sum + n * x * x, 0) / pcm.reduce((sum, x) => sum + x * x, 0);
    const syllable = vowel(12, 150).map((x, n) => x * Math.sin((Math.PI * n) / (12 * FRAME)) ** 2);
    const pcm = [...silence(4), ...syllable, ...silence(4)];
    expect(Math.abs(centre(roundTrip(pcm)) - centre(pcm) - DELAY)).toBeLessThan(16);
  });

  test('loses neither end of a talk burst that is flushed with one frame of zeros', () => {
    const pcm = vowel(10, 150);
    const heard = roundTrip([...pcm, ...silence(1)]).slice(DELAY);
    expect(levelOf(part(heard, 0, 1))).toBeGreaterThan(levelOf(pcm) - 3);
    expect(levelOf(part(heard, 9, 10))).toBeGreaterThan(levelOf(pcm) - 3);
  });

  test('follows a voice up an octave instead of staying on twice its period', () => {
    for (let hertz = 140; hertz <= 400; hertz += 13) {
      const frames = imbe.parameters(imbe.encode([...vowel(10, hertz / 2), ...vowel(10, hertz)]));
      for (const frame of frames.slice(4, 10)) expect(pitchOf(frame) / (hertz / 2)).toBeCloseTo(1, 1);
      for (const frame of frames.slice(13)) expect(pitchOf(frame) / hertz).toBeCloseTo(1, 1);
    }
  });

  test('sends noise unvoiced, and never with a b0 that some decoders read differently', () => {
    const frames = imbe.parameters(imbe.encode(noise(200, 3000)));
    const flags = frames.flatMap(({ v }) => [...v]);
    expect(flags.filter((flag) => flag === '1').length / flags.length).toBeLessThan(0.12);
    expect(frames.filter(({ b }) => b[1] === 0 && b[0] >= 128 && b[0] <= 183)).toEqual([]);
  });

  test('alternates the sync bit from 0', () => {
    expect(imbe.encode(vowel(4, 120)).map((frame) => frame[10] & 1)).toEqual([0, 1, 0, 1]);
  });

  test('starts afresh after a reset', () => {
    expect(imbe.encode(vowel(6, 120), { afterReset: true })).toEqual(imbe.encode(vowel(6, 120)));
  });

  test('a page keeps each tone within 0.5 % in frequency and 1.5 dB in level', () => {
    const pitches = Array.from({ length: 72 }, (_, i) => 288 * 1.031 ** ((i * 29) % 72));
    const heard = roundTrip(pitches.flatMap((hertz) => tone(20, hertz)));
    pitches.forEach((hertz, i) => {
      const pcm = part(heard, 20 * i + 8, 20 * i + 20);
      const found = toneNear(hertz, pcm);
      expect(Math.abs(found.hertz / hertz - 1), `${hertz} Hz`).toBeLessThan(0.0051);
      expect(found.share, `${hertz} Hz`).toBeGreaterThan(0.98);
      expect(Math.abs(levelOf(pcm) - levelOf(tone(20, hertz))), `${hertz} Hz`).toBeLessThan(1.5);
    });
  });
});

describe('IMBE decoder', () => {
  const speech = () => imbe.encode(vowel(10, 150));

  test('repeats three lost frames, mutes at the fourth, and resumes', () => {
    const frames = speech();
    const pcm = imbe.decode([...frames, ...times(6, lost), ...frames.slice(5)]);
    const level = levelOf(part(pcm, 7, 10));
    expect(Math.abs(levelOf(part(pcm, 10, 13)) - level)).toBeLessThan(1);
    expect(levelOf(part(pcm, 13, 14))).toBeLessThan(level - 2);
    expect(levelOf(part(pcm, 14, 16))).toBe(-Infinity);
    expect(Math.abs(levelOf(part(pcm, 17)) - level)).toBeLessThan(1.5);
  });

  test('conceals with silence before the first frame', () => {
    expect(levelOf(imbe.decode([lost, lost]))).toBe(-Infinity);
  });

  test.each([
    ['an impossible b0', { frame: Buffer.alloc(11, 0xff) }],
    ['a short frame', { action: 'truncate' }],
    ['too many corrected bits', { frame: Buffer.alloc(11, 0x55), first: 2, total: 11 }],
  ])('treats %s as a lost frame', (_, bad) => {
    const frames = speech();
    expect(imbe.decode([...frames, bad, ...frames])).toEqual(imbe.decode([...frames, lost, ...frames]));
  });

  test('plays a frame with a few corrected bits as it is', () => {
    const frames = speech();
    expect(imbe.decode(frames.map((frame) => ({ frame, first: 1, total: 1 })))).toEqual(imbe.decode(frames));
  });

  test('mutes while the error rate is high', () => {
    const frame = speech().at(-1);
    const pcm = imbe.decode([...times(60, { frame, total: 14 }), ...times(10, frame)]);
    expect(levelOf(part(pcm, 20, 30))).toBeGreaterThan(55);
    expect(levelOf(part(pcm, 50, 60))).toBe(-Infinity);
    expect(levelOf(part(pcm, 65))).toBeGreaterThan(55);
  });

  test('on a bad channel, turns a sudden loud noise into voice', () => {
    // b0 = 0 and a flat spectrum at the top gain level, with all three bands unvoiced or voiced.
    const unvoiced = Buffer.from('03df020200001800000008', 'hex');
    const voiced = Buffer.from('03df02020000f800000008', 'hex');
    const heard = imbe.decode([{ frame: unvoiced, total: 6, hamming: 1 }]);
    expect(heard).toEqual(imbe.decode([voiced]));
    expect(heard).not.toEqual(imbe.decode([unvoiced]));
  });

  test('starts afresh after a reset', () => {
    const [frame, ...rest] = speech();
    const before = imbe.encode(noise(5, 9000)).map((bytes) => ({ frame: bytes, total: 9 }));
    expect(part(imbe.decode([...before, { frame, action: 'reset' }, ...rest]), 5)).toEqual(
      imbe.decode([frame, ...rest]),
    );
  });
});

describe('IMBE under the sanitizers', () => {
  const inRange = (pcm) => pcm.every((sample) => sample >= -32768 && sample <= 32767);

  test('any bytes and error counts give samples in range', () => {
    const bytes = randomBytes(11 * 6000);
    const frames = imbeFrames(bytes);
    const damaged = frames.map((frame, i) => ({ frame, total: bytes[i] >> (i % 8), first: i % 4, hamming: i % 2 }));
    // A frame repeated drives the predictor to its extreme.
    const extremes = Array.from({ length: 208 }, (_, b0) =>
      [0, 0xff].flatMap((fill) => times(8, Buffer.from([(b0 & 0xfc) | 3, ...times(9, fill), (b0 & 3) << 1]))),
    ).flat();
    const pcm = sanitised.decode([...frames, ...extremes, ...damaged]);
    expect(pcm).toHaveLength((2 * frames.length + extremes.length) * FRAME);
    expect(inRange(pcm)).toBe(true);
  });

  test('any samples give valid frames', () => {
    let phase = 0;
    const pcm = [
      signal(10, () => 32767),
      signal(10, (n) => (n % 2 ? 32767 : -32768)),
      signal(10, (n) => (n % 50 < 25 ? 32767 : -32768)),
      signal(10, (n) => (n % 400 ? 0 : 32767)),
      signal(10, (n) => [NaN, Infinity, -1e30, 1e-40][n % 4]),
      signal(400, (n) => 32767 * Math.sin((phase += (Math.PI * n) / (400 * FRAME)))),
      ...[20, 66, 281, 410, 3500, 3990].map((hertz) => tone(8, hertz, 32767)),
      noise(50, 32767),
      noise(20, 0.01),
      silence(100),
    ].flat();
    const frames = sanitised.encode(pcm);
    expect(frames).toHaveLength(pcm.length / FRAME);
    expect(sanitised.parameters(frames)).not.toContain(null);
    expect(inRange(sanitised.decode(frames))).toBe(true);
  });

  test('the portable path agrees with the vector path', () => {
    const hiss = noise(20, 300);
    const pcm = [70, 123, 210, 333].flatMap((hertz) => vowel(20, hertz).map((x, n) => x + hiss[n]));
    const frames = imbe.encode(pcm);
    expect(agreement(imbe.decode(frames), sanitised.decode(frames))).toBeGreaterThan(70);
    // Rounding may tip a quantiser either way, so the encoders' bits need not be equal.
    const portable = sanitised.parameters(sanitised.encode(pcm));
    imbe.parameters(frames).forEach(({ w0, v, M }, i) => {
      expect(portable[i]).toMatchObject({ w0, v });
      expect(agreement(M, portable[i].M)).toBeGreaterThan(12);
    });
  });
});
