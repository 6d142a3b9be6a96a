import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { convert } from '../../src/audio/convert.js';
import { readAcelp } from '../../src/audio/frame-files.js';
import { readWav } from '../../src/audio/wav.js';
import { createDecoder } from '../../src/media/codecs.js';
import { scratch } from '../support/scratch.js';
import { stoi } from '../support/stoi.js';
import { conformance, vectorPath } from '../support/vectors.js';

const CLIPS = ['f1', 'f2', 'f3', 'f4', 'm1', 'm2', 'm3', 'm4'];

const read = (name) => readFileSync(vectorPath('tetra', name));

function expectReference(stream, pcm) {
  const reference = readWav(read(`${stream}.ref.wav`)).pcm;
  expect(pcm).toHaveLength(reference.length);
  expect(
    reference.findIndex((sample, n) => sample !== pcm[n]),
    'first sample that differs',
  ).toBe(-1);
}

conformance('TETRA ACELP', () => {
  test.each([...CLIPS, 'sweep', 'hello'])('%s decodes to the reference, sample for sample', (stream) => {
    const { bytes, warning } = convert(read(`${stream}.acelp`), 'TETRA', 'WAV', {});
    expect(warning).toBeUndefined();
    expectReference(stream, readWav(bytes).pcm);
  });

  test('bad frames are concealed as the reference does, sample for sample', () => {
    const flags = read('m2-bad.flags').toString();
    expect(flags).toContain('1'.repeat(14));
    const decoder = createDecoder('TETRA');
    const heard = readAcelp(read('m2-bad.acelp')).flatMap((frame, i) => [
      ...(flags[i] === '1' ? decoder.conceal() : decoder.decode(frame)),
    ]);
    expectReference('m2-bad', heard);
  });

  test.for([
    { chain: ['TETRA'], least: 0.9 },
    { chain: ['TETRA', 'IMBE'], least: 0.83 },
    { chain: ['IMBE', 'TETRA'], least: 0.83 },
  ])(
    'speech through $chain keeps its level, and a mean STOI of at least $least',
    { timeout: 120_000 },
    async ({ chain, least }, { annotate }) => {
      const formats = ['WAV', ...chain, 'WAV'];
      let mean = 0;
      for (const clip of CLIPS) {
        const clean = vectorPath('speech', `${clip}.wav`);
        const heard = formats
          .slice(1)
          .reduce((bytes, to, i) => convert(bytes, formats[i], to, {}).bytes, readFileSync(clean));
        const result = await stoi(clean, scratch({ 'heard.wav': heard })('heard.wav'));
        expect(Math.abs(result.levelDb), clip).toBeLessThan(chain.length / 2);
        mean += result.stoi / CLIPS.length;
      }
      await annotate(`STOI ${mean.toFixed(3)}`);
      expect(mean).toBeGreaterThanOrEqual(least);
    },
  );
});
