import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readAcelp } from '../../src/audio/frame-files.js';
import { readWav, writeWav } from '../../src/audio/wav.js';
import { decodeAll, encodeAll } from '../../src/media/codecs.js';
import { agreement, imbeFrames, imbeProbe } from '../support/imbe-probe.js';
import { ARM64 } from '../support/probe.js';
import { scratch } from '../support/scratch.js';
import { stoi } from '../support/stoi.js';
import { tetraProbe } from '../support/tetra-probe.js';
import { conformance, vectorPath } from '../support/vectors.js';

const CLIPS = ['f1', 'f2', 'f3', 'f4', 'm1', 'm2', 'm3', 'm4'];

const read = (...path) => readFileSync(vectorPath(...path));

conformance('the vocoders on ARM64', () => {
  const probes = { TETRA: tetraProbe(['-O2'], { machine: ARM64 }), IMBE: imbeProbe(['-O2'], { machine: ARM64 }) };

  test.for([...CLIPS, 'sweep', 'hello', 'm2-bad'])('ACELP %s decodes to the reference, sample for sample', (stream) => {
    const bad = stream === 'm2-bad' ? read('tetra', 'm2-bad.flags').toString() : '';
    const frames = readAcelp(read('tetra', `${stream}.acelp`)).map((frame, i) => (bad[i] === '1' ? [] : frame));
    const reference = readWav(read('tetra', `${stream}.ref.wav`)).pcm;
    expect(agreement(reference, probes.TETRA.decode(frames))).toBe(Infinity);
  });

  test.for(['f1', 'm1', 'real/radio1', 'real/radio2'])('IMBE %s decodes to the reference waveform', (stream) => {
    const heard = probes.IMBE.decode(imbeFrames(read('imbe', `${stream}.imbe`)));
    expect(agreement(readWav(read('imbe', `${stream}.std.wav`)).pcm, heard)).toBeGreaterThan(45);
  });

  test.for(['TETRA', 'IMBE'])(
    'the %s encoder scores within 0.005 of the addon',
    { timeout: 120_000 },
    async (codec) => {
      const { pcm } = readWav(read('tetra', 'f1.in.wav'));
      const score = async (frames) => {
        const heard = writeWav({ rate: 8000, pcm: decodeAll(codec, frames) });
        return (await stoi(vectorPath('speech', 'f1.wav'), scratch({ 'heard.wav': heard })('heard.wav'))).stoi;
      };
      expect(await score(probes[codec].encode(pcm))).toBeGreaterThan((await score(encodeAll(codec, pcm))) - 0.005);
    },
  );
});
