import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readAwb } from '../../src/audio/frame-files.js';
import { readWav, writeWav } from '../../src/audio/wav.js';
import { sox, soxWav } from '../audio/sox.js';
import { scratch } from '../support/scratch.js';
import { iwf } from './iwf.js';

const decibels = (pcm) => 10 * Math.log10(pcm.reduce((sum, value) => sum + value ** 2, 0) / pcm.length / 32768 ** 2);
const heard = (file) => readWav(readFileSync(file));
const WAV = writeWav({ rate: 8000, pcm: new Int16Array(800) });

async function transcode(path, input, output, ...options) {
  const { code, stdout, stderr } = await iwf('transcode', path(input), path(output), '--json', ...options);
  expect([code, stderr]).toEqual([0, '']);
  return JSON.parse(stdout);
}

test.each([
  ['b.imbe', 'c.awb', 16000],
  ['b.AWB', 'c.imbe', 8000],
  ['b.acelp', 'c.awb', 16000],
  ['b.imbe', 'c.acelp', 8000],
])('WAV by way of %s and %s keeps its length and level, and comes out at %i Hz', async (second, third, rate) => {
  const path = scratch({ 'a.wav': soxWav('-r 44100 -b 24 -c 2', -30) });
  expect(await transcode(path, 'a.wav', second)).toMatchObject({ from: 'WAV', seconds: 0.5, copied: false });
  await transcode(path, second, third);
  await transcode(path, third, 'd.wav');
  const result = heard(path('d.wav'));
  expect(result.rate).toBe(rate);
  expect(result.pcm.length / rate).toBeGreaterThanOrEqual(0.5);
  expect(result.pcm.length / rate).toBeLessThan(0.7);
  expect(Math.abs(decibels(result.pcm) - decibels(heard(path('a.wav')).pcm))).toBeLessThan(4);
});

test('--level brings a quiet sound to -26 dBov', async () => {
  const path = scratch({ 'a.wav': soxWav('-r 44100 -b 16', -30) });
  await transcode(path, 'a.wav', 'b.wav', '--level');
  expect(decibels(heard(path('a.wav')).pcm)).toBeLessThan(-34);
  expect(Math.abs(decibels(heard(path('b.wav')).pcm) + 26)).toBeLessThan(3);
});

test('--mode sets the frame type, sox decodes the file, and the same codec is copied', async () => {
  const path = scratch({ 'a.wav': soxWav('-r 16000 -b 16') });
  await transcode(path, 'a.wav', 'b.awb', '--mode', '2');
  const frames = readAwb(readFileSync(path('b.awb')));
  expect(new Set(frames.map((frame) => frame[0] >> 3))).toEqual(new Set([2]));
  expect(sox(`-t amr-wb ${path('b.awb')} -t s16 -`)).toHaveLength(frames.length * 640);
  expect(await transcode(path, 'b.awb', 'c.awb')).toMatchObject({ copied: true });
  expect(readFileSync(path('c.awb'))).toEqual(readFileSync(path('b.awb')));
});

test('frames that cannot be clear IMBE give a warning', async () => {
  const path = scratch({ 'a.imbe': Buffer.alloc(110, 0xff) });
  expect((await transcode(path, 'a.imbe', 'b.wav')).warnings).toEqual([expect.stringContaining('10 of 10 frames')]);
});

test('a TETRA frame counts as 30 ms, and one with bits in its padding gives a warning', async () => {
  const path = scratch({ 'a.acelp': Buffer.alloc(180).fill(0xff, 162) });
  expect(await transcode(path, 'a.acelp', 'b.wav')).toMatchObject({
    seconds: 0.3,
    warnings: [expect.stringContaining('1 of 10 frames')],
  });
});

test.each([
  ['in.wav', WAV.subarray(0, 100), 'out.awb', 1, 'cut off: it has 56 of 1600 bytes'],
  ['in.wav', '#!AMR-WB\n', 'out.awb', 1, 'is AMR-WB, not WAV'],
  ['in.wav', '', 'out.awb', 1, 'empty'],
  ['in.awb', '#!AMR\n', 'out.wav', 1, 'narrowband AMR'],
  ['in.awb', '#!AMR-WB\n', 'out.wav', 1, 'no audio'],
  ['in.awb', '#!AMR-WB\n|\x04ab', 'out.awb', 1, 'frame 2 has 3 of 18 bytes'],
  ['in.awb', '#!AMR-WB\nT', 'out.wav', 1, 'reserved type 10'],
  ['in.imbe', WAV, 'out.wav', 1, 'is WAV, not IMBE'],
  ['in.imbe', '040cfd7bfb7df27b3d9e4\n'.repeat(2), 'out.wav', 1, 'is text'],
  ['in.imbe', Buffer.alloc(18), 'out.wav', 1, 'frame 2 has 7 of 11 bytes'],
  ['in.acelp', '', 'out.wav', 1, 'empty'],
  ['in.acelp', WAV, 'out.wav', 1, 'is WAV, not TETRA'],
  ['in.acelp', Buffer.alloc(22), 'out.acelp', 1, 'frame 2 has 4 of 18 bytes'],
  ['in.acelp', Buffer.alloc(198, 0xa5), 'out.wav', 1, 'not 18-byte TETRA frames: 11 of 11'],
  ['in.acelp', Buffer.alloc(828, '00000100', 'hex'), 'out.wav', 1, 'a 16-bit word for each bit'],
  ['in.wav', WAV, 'out.mp3', 2, 'must be .wav, .awb, .imbe or .acelp'],
])('refusal %# leaves the output as it was', async (input, content, output, code, cause) => {
  const path = scratch({ [input]: content, [output]: 'earlier' });
  const result = await iwf('transcode', path(input), path(output));
  expect(result).toEqual({ code, stdout: '', stderr: expect.stringMatching(/^iwf: .*\n$/) });
  expect(result.stderr).toContain(cause);
  expect(readFileSync(path(output), 'utf8')).toBe('earlier');
});

test.each([
  ['none.wav', 'b.awb', /cannot read .*no such file/],
  ['a.wav', 'none/b.awb', /cannot write .*no such file/],
  ['a.wav', 'a.wav', /is the input/],
])('%s to %s fails and leaves no file', async (input, output, message) => {
  const path = scratch({ 'a.wav': WAV });
  expect((await iwf('transcode', path(input), path(output))).stderr).toMatch(message);
  expect(readdirSync(path())).toEqual(['a.wav']);
});
