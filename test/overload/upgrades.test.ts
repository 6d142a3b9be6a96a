// A talker who was shed, and turns out to be in an emergency before the burst is over.

import { expect, test } from 'vitest';
import { SERVICE } from '../../src/lmr/issi/packet.js';
import { RemoteTalker } from '../../src/mcx/floor/remote-talker.js';
import { pttBench } from '../lmr/ptt-bench.js';

const UPGRADES = {
  'its packets': ({ receive }) => receive('progress', 2, { serviceOptions: SERVICE.emergency }),
  'a re-INVITE': ({ ptt }) => ptt.setEmergencyCall(true),
};

test.each(Object.keys(UPGRADES))('a P25 spurt is unmuted and asks again, by %s', (way) => {
  const bench = pttBench('home');
  const { ptt, receive, sent, said, words } = bench;
  receive('progress', 2);
  ptt.tell({ word: 'denied', burst: 1, cause: 'overload' });
  receive('progress', 2);
  UPGRADES[way](bench);
  expect(words.at(-1).request).toMatchObject({ emergency: true, talking: true });
  expect([sent(), said()]).toEqual([
    ['mute 2', 'mute 2', 'unmute 2'],
    ['request 1', 'request 2'],
  ]);
});

test("a partner's talker asks again at the Floor Taken that says so, and not at a mere repeat", () => {
  const words = [];
  let burst = 0;
  const remote = new RemoteTalker({ say: (word) => words.push(word), newBurst: () => ++burst }, false);
  const announced = { talker: 'sip:officer@mcx.example.org', emergency: false, broadcast: false };
  remote.taken(announced);
  remote.tell({ word: 'denied', burst: 1, cause: 'overload' });
  remote.taken(announced);
  remote.taken({ ...announced, emergency: true });
  expect(words.filter(({ word }) => word === 'request').map(({ request }) => request.emergency)).toEqual([false, true]);
});
