import fc from 'fast-check';
import { expect, test } from 'vitest';
import { AudioFormatError } from '../../src/audio/format-error.js';
import { readWav, writeWav } from '../../src/audio/wav.js';
import { sox, soxWav } from './sox.js';

const audio = { rate: 8000, pcm: Int16Array.from([0, 1, -1, 32767, -32768, 1234]) };
const file = writeWav(audio);
const samplesBySox = (bytes) => new Int16Array(Uint8Array.from(sox('-t wav - -t s16 -L -c 1 -', bytes)).buffer);

function patched(...words) {
  const copy = Buffer.from(file);
  for (const [offset, value] of words) copy.writeUInt32LE(value, offset);
  return copy;
}

test('sox reads what we write', () => expect(samplesBySox(file)).toEqual(audio.pcm));

test.each([
  [8000, '-b 8'],
  [11025, '-b 16 -c 2'],
  [16000, '-b 16 -B'],
  [44100, '-b 24 -c 6'],
  [48000, '-b 32 -e signed'],
  [96000, '-b 32 -e float -c 2'],
  [22050, '-b 64 -e float'],
  [8000, '-e a-law'],
  [8000, '-e mu-law'],
])('%i Hz %s reads as sox reads it', (rate, format) => {
  const bytes = soxWav(`-r ${rate} ${format}`);
  const expected = samplesBySox(bytes);
  const found = readWav(bytes);
  expect([found.rate, found.pcm.length]).toEqual([rate, expected.length]);
  expect(found.pcm.filter((value, i) => Math.abs(value - expected[i]) > 1)).toHaveLength(0);
});

test('channels are averaged', () => {
  const stereo = sox('-t s16 -r 8000 -c 2 - -t wav -', Buffer.from(Int16Array.from([100, 0, -50, -150]).buffer));
  expect([...readWav(stereo).pcm]).toEqual([50, -100]);
});

test.each([
  ['a chunk of odd length', Buffer.concat([file.subarray(0, 36), Buffer.from('LIST\x01\0\0\0a\0'), file.subarray(36)])],
  ['one without its padding', Buffer.concat([file.subarray(0, 36), Buffer.from('LIST\x01\0\0\0a'), file.subarray(36)])],
  ['a tag at the end', Buffer.concat([file, Buffer.from('id3 \x02\0\0\0ab')])],
  ["a pipe's unknown length", patched([4, 0xffffffff], [40, 0xffffffff])],
  ['lengths never filled in', patched([4, 0], [40, 0])],
])('%s changes nothing', (_, bytes) => expect(readWav(bytes)).toEqual(audio));

test('a file cut anywhere says so', () => {
  for (let length = 4; length < file.length; length++)
    expect(() => readWav(file.subarray(0, length))).toThrow('cut off');
});

test('a compressed WAV names its encoding', () => {
  expect(() => readWav(soxWav('-r 8000 -e ima-adpcm'))).toThrow('IMA ADPCM');
});

test('a damaged header gives audio or a format error', () => {
  const property = fc.property(fc.nat(40), fc.oneof(fc.nat(70), fc.nat(2 ** 32 - 1)), (offset, value) => {
    try {
      return readWav(patched([offset, value])).rate >= 4000;
    } catch (error) {
      return error instanceof AudioFormatError;
    }
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});
