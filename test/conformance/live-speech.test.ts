import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readWav, writeWav } from '../../src/audio/wav.js';
import { Inbox } from '../../src/lab/inbox.js';
import { decodeAll, encodeAll, resample } from '../../src/media/codecs.js';
import { expectWhole, group, groupId, startNetwork } from '../support/network.js';
import { scratch } from '../support/scratch.js';
import { stoi } from '../support/stoi.js';
import { conformance, vectorPath } from '../support/vectors.js';

const TARGET = 0.89;

function framesOf(path, codec, rate, mode) {
  const audio = readWav(readFileSync(path));
  return encodeAll(codec, audio.rate === rate ? audio.pcm : resample(audio.pcm, audio.rate, rate), { mode });
}

/** Each clip has a chat group and a talkgroup of its own. */
async function start(mode) {
  const names = readdirSync(vectorPath('speech')).filter((name) => name.endsWith('.wav'));
  const { mcx, rfss } = await startNetwork({
    groups: names.map((name, at) => group(name, 101 + at, { call: 'chat' })),
    partner: { amrWb: { mode } },
  });
  const line = async (name, at) => {
    const talkgroup = 101 + at;
    const spurts = new Inbox('talk spurt');
    rfss.on('spurt', (spurt) => spurt.talkgroup === talkgroup && spurts.add(spurt));
    const call = await mcx.user(`dispatch-${at}`).join(groupId(name));
    return { clean: vectorPath('speech', name), talkgroup, rfss, spurts, call };
  };
  return Promise.all(names.map(line));
}

const DIRECTIONS = {
  'radio to MCPTT': {
    encode: (path) => framesOf(path, 'IMBE', 8000),
    async carry({ rfss, talkgroup, call }, frames) {
      await rfss.talk({ talkgroup, unit: 1000 + talkgroup, frames });
      return call.heard.next();
    },
    decode: ({ pcm }) => ({ rate: 16_000, pcm }),
  },
  'MCPTT to radio': {
    encode: (path, mode) => framesOf(path, 'AMR-WB', 16_000, mode),
    async carry({ spurts, call }, frames) {
      await call.talk(frames);
      return spurts.next();
    },
    decode: ({ frames }) => ({ rate: 8000, pcm: decodeAll('IMBE', frames) }),
  },
};

conformance('speech through live calls', () => {
  test.for([
    ['radio to MCPTT', '23.85', 8],
    ['radio to MCPTT', '12.65', 2],
    ['MCPTT to radio', '23.85', 8],
    ['MCPTT to radio', '12.65', 2],
  ])('%s, with AMR-WB at %s kbit/s', { timeout: 180_000 }, async ([direction, , mode], { annotate }) => {
    const { encode, carry, decode } = DIRECTIONS[direction];
    const lines = await start(mode);
    expect(lines).toHaveLength(8);
    const spoken = lines.map(({ clean }) => encode(clean, mode));
    const heard = await Promise.all(lines.map((line, at) => carry(line, spoken[at])));

    const file = scratch()('heard.wav');
    const scores = [];
    for (const [at, { clean }] of lines.entries()) {
      expectWhole(heard[at], spoken[at].length);
      writeFileSync(file, writeWav(decode(heard[at])));
      scores.push((await stoi(clean, file)).stoi);
    }
    const mean = scores.reduce((sum, score) => sum + score) / scores.length;
    await annotate(`mean STOI ${mean.toFixed(4)}, lowest ${Math.min(...scores).toFixed(4)}`);
    expect(mean).toBeGreaterThanOrEqual(TARGET);
  });
});
