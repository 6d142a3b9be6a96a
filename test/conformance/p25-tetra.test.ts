import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readWav, writeWav } from '../../src/audio/wav.js';
import { decodeAll } from '../../src/media/codecs.js';
import { framesOf } from '../support/likeness.js';
import { eventually, group, startNetwork } from '../support/network.js';
import { scratch } from '../support/scratch.js';
import { stoi } from '../support/stoi.js';
import { conformance, vectorPath } from '../support/vectors.js';

const TARGET = 0.83;

conformance('speech between P25 and TETRA, through live calls', () => {
  test.for([
    ['IMBE', 'TETRA'],
    ['TETRA', 'IMBE'],
  ])('%s to %s', { timeout: 180_000 }, async ([from, to], { annotate }) => {
    const names = readdirSync(vectorPath('speech')).filter((name) => name.endsWith('.wav'));
    const clips = names.map((name, at) => {
      const clean = vectorPath('speech', name);
      return { name, clean, talkgroup: 101 + at, frames: framesOf(from, readWav(readFileSync(clean)).pcm) };
    });
    const groups = clips.map(({ name, talkgroup }) => group(name, talkgroup, { core: talkgroup }));
    const { rfss, spurts, core } = await startNetwork({ groups });
    const [talker, heard] = from === 'IMBE' ? [rfss, core.heard] : [core, spurts];
    await Promise.all(clips.map(({ talkgroup, frames }) => talker.talk({ talkgroup, unit: 1000 + talkgroup, frames })));
    await eventually(() => heard.all).toHaveLength(8);

    const file = scratch()('heard.wav');
    const scores = [];
    for (const { clean, talkgroup } of clips) {
      const { frames } = heard.all.find((call) => call.talkgroup === talkgroup);
      writeFileSync(file, writeWav({ rate: 8000, pcm: decodeAll(to, frames) }));
      scores.push(await stoi(clean, file));
    }
    const mean = scores.reduce((sum, score) => sum + score.stoi, 0) / scores.length;
    await annotate(`mean STOI ${mean.toFixed(4)}`);
    expect(mean).toBeGreaterThanOrEqual(TARGET);
    // A start that was cut would make the speech early.
    expect(Math.min(...scores.map(({ delayMs }) => delayMs))).toBeGreaterThan(0);
  });
});
