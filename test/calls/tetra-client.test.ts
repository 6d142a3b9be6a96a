// MCPTT clients that have the TETRA vocoder.

import { expect, test } from 'vitest';
import { noise, peak, tetraSpeech } from '../media/signals.js';
import { group, startNetwork } from '../support/network.js';
import { amrWb, join } from './fire.js';

const TETRA = { codec: 'TETRA' };
const decoded = (metric) => metric('iwf_transcoding_frames_total', { codec: 'TETRA', operation: 'decode' });
const startGroup = (settings) => startNetwork({ groups: [group('fire', undefined, { call: 'chat', ...settings })] });

test('are passed through, and talk with those that have only AMR-WB', async () => {
  const { mcx, metric } = await startGroup({ codecs: ['TETRA', 'AMR-WB'] });
  const [talker, peer] = [await join(mcx, 'dispatch-1', TETRA), await join(mcx, 'medic-4', TETRA)];
  const plain = await join(mcx, 'chief-2');
  expect(talker.setup.body.text).toMatch(/^a=rtpmap:98 TETRA\/8000\r?$[^]*^a=ptime:60/m);
  const frames = tetraSpeech(10);
  await talker.talk(frames);
  expect((await peer.heard.next()).frames).toEqual(frames);
  expect(peak((await plain.heard.next()).pcm)).toBeGreaterThan(2000);
  expect(await decoded(metric)).toBe(10);
  await plain.talk(amrWb(15));
  const reply = await peer.heard.next();
  expect(reply.frames).toHaveLength(12);
  expect(peak(reply.pcm)).toBeGreaterThan(2000);
});

test('count as encrypting where the group demands it', async () => {
  const { mcx, metric } = await startGroup({ codecs: ['TETRA', 'IMBE'], lmrE2ee: 'mandatory' });
  const [talker, peer] = [await join(mcx, 'dispatch-1', TETRA), await join(mcx, 'medic-4', TETRA)];
  const other = await join(mcx, 'chief-2', { codec: 'IMBE' });
  const frames = Array.from({ length: 6 }, (_, i) => noise(18, i));
  await talker.talk(frames);
  expect((await peer.heard.next()).frames).toEqual(frames);
  expect((await other.heard.next()).frames).toEqual([]);
  expect(await decoded(metric)).toBe(0);
});
