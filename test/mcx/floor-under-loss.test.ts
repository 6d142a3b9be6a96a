// Two real switchboards and the real floor machines, joined by channels that lose, repeat and reorder, on virtual time.

import fc from 'fast-check';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { FloorParticipant } from '../../src/mcx/floor/participant.js';
import { FloorServer } from '../../src/mcx/floor/server.js';
import { USER } from '../core/bench.js';
import { fates, network, virtualGateway, wiring } from './virtual-gateway.js';

const GROUP = 'sip:g@home';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** A participant gateway with one user, in a call at the home gateway. */
function site(name, home, impair) {
  const away = virtualGateway(name, [GROUP]);
  const user = { away, state: 'idle', grants: 0 };
  const chat = { ...USER, permanent: true };
  const down = home.attach(GROUP, chat, (word) => {
    if (word.word === 'granted') home.granted.add(user);
    server.tell(word);
  });
  const up = away.attach(GROUP, { ...chat, upstream: 'one-request' }, (word) => participant.tell(word));
  const party = {
    mayRequest: () => true,
    identify: (talker) => ({ talker, maxPriority: 255 }),
  };
  const server = new FloorServer(
    wiring(home, down, () => participant, impair, name === 'a'),
    party,
  );
  const participant = new FloorParticipant(
    wiring(away, up, () => server, impair, name === 'a'),
    { isSelf: () => false, unanswered: () => undefined },
  );
  const own = away.attach(GROUP, chat, (word) => {
    if (word.burst !== user.burst || word.burst === undefined) return;
    user.state = word.word;
    if (word.word === 'granted') user.grants += 1;
    if (word.word === 'denied' || word.word === 'revoked') user.release();
  });
  setInterval(() => user.state === 'granted' && [own, down].forEach(({ speak }) => speak()), 100);
  server.open();
  participant.open();
  user.press = (priority, emergency = false) => {
    user.release();
    user.burst = away.switchboard.newBurst();
    const request = {
      burst: user.burst,
      talker: `sip:u@${name}`,
      priority,
      emergency,
      queueable: true,
      talking: false,
    };
    own.seat.say({ word: 'request', request });
  };
  user.release = () => {
    if (user.burst) own.seat.say({ word: 'release', burst: user.burst });
    Object.assign(user, { burst: undefined, state: 'idle' });
  };
  return user;
}

const floorOf = (node) => node.switchboard.calls()[0].floor;

it('never puts two talkers on the air, and never sticks', async () => {
  const step = fc.record({
    who: fc.nat(2),
    press: fc.option(fc.tuple(fc.constantFrom(0, 10, 220), fc.boolean()), { freq: 3 }),
    wait: fc.constantFrom(0, 30, 300, 2000),
  });
  let grants = 0;
  const property = fc.asyncProperty(fates, fc.array(step, { minLength: 10, maxLength: 25 }), async (fates, steps) => {
    vi.clearAllTimers();
    const net = network(fates);
    const home = { ...virtualGateway('home', [GROUP]), granted: new Set() };
    const users = ['a', 'b', 'c'].map((name) => site(name, home, net.impair));
    for (const { who, press, wait } of steps) {
      if (press) users[who].press(...press);
      else users[who].release();
      await vi.advanceTimersByTimeAsync(wait);
    }
    for (const user of users) user.release();
    await vi.advanceTimersByTimeAsync(20_000);
    for (const node of [home, ...users.map(({ away }) => away)]) {
      expect(node.faults).toEqual([]);
      expect(floorOf(node)).toMatchObject({ state: 'idle', queue: [] });
    }
    grants += users.reduce((sum, user) => sum + user.grants, 0);
    net.fates = [[1]];
    for (const user of users) {
      user.press(0);
      await vi.advanceTimersByTimeAsync(200);
      expect(user.state).toBe('granted');
      user.release();
      await vi.advanceTimersByTimeAsync(200);
    }
  });
  await fc.assert(property, { seed: 24_380, numRuns: 60 });
  expect(grants).toBeGreaterThan(100);
}, 120_000);

it('grants in the order of the queue', async () => {
  let compared = 0;
  const property = fc.asyncProperty(
    fates,
    fc.array(fc.nat(3), { minLength: 3, maxLength: 3 }),
    async (fates, priorities) => {
      vi.clearAllTimers();
      const net = network([[1]]);
      const home = { ...virtualGateway('home', [GROUP]), granted: new Set() };
      const [talker, ...waiting] = ['t', 'a', 'b', 'c'].map((name) => site(name, home, net.impair));
      for (const [index, user] of [talker, ...waiting].entries()) {
        user.press(priorities[index - 1] ?? 0);
        await vi.advanceTimersByTimeAsync(50);
      }
      net.fates = fates;
      talker.release();
      for (let tick = 0; tick < 100; tick++) {
        await vi.advanceTimersByTimeAsync(200);
        waiting.find(({ state }) => state === 'granted')?.release();
      }
      const order = [...home.granted].slice(1).map((user) => waiting.indexOf(user));
      expect(order).toEqual(order.toSorted((a, b) => priorities[b] - priorities[a] || a - b));
      compared += order.length;
    },
  );
  await fc.assert(property, { seed: 24_380, numRuns: 40 });
  expect(compared).toBeGreaterThan(100);
}, 120_000);
