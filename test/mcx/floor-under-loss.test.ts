// Two real switchboards and the real floor machines, joined by channels that lose, repeat and reorder, on virtual time.

import fc from 'fast-check';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { GroupSwitchboard } from '../../src/calls/switchboard.js';
import { configSchema } from '../../src/config/schema.js';
import { decodeFloorMessages, encodeFloorMessage } from '../../src/mcx/floor/message.js';
import { FloorParticipant } from '../../src/mcx/floor/participant.js';
import { FloorServer } from '../../src/mcx/floor/server.js';
import { Events } from '../../src/telemetry/events.js';
import { createLog } from '../../src/telemetry/log.js';
import { Metrics } from '../../src/telemetry/metrics.js';
import { USER } from '../core/bench.js';

const GROUP = 'sip:g@home';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** A gateway whose media engine only notes which bursts are on the air. */
function gateway(domain) {
  const config = configSchema.parse({
    version: 1,
    media: { address: '::1' },
    mcx: { domain, sip: {} },
    groups: [{ id: GROUP }],
  });
  const metrics = new Metrics();
  const switchboard = new GroupSwitchboard(config, { log: createLog('silent'), metrics, events: new Events() });
  const onAir = new Set();
  const node = { switchboard, metrics, timers: config.mcx.timers, onAir, mostOnAir: 0, granted: new Set() };
  node.attach = (profile, tell) => {
    let open;
    const openBurst = (_, listener) => {
      let routes = 0;
      let finished = false;
      const drain = () => finished && setTimeout(() => listener.drained(routes), 40);
      open = listener;
      return {
        route: () => {
          routes += 1;
          node.mostOnAir = Math.max(node.mostOnAir, onAir.add(listener).size);
          drain();
        },
        finish: () => {
          finished = true;
          if (open === listener) open = undefined;
          drain();
        },
        close: () => onAir.delete(listener),
      };
    };
    const leg = {
      network: 'mcptt',
      profile,
      stream: { openBurst },
      status: () => ({}),
      source: () => ({}),
      tell,
      hangUp: () => undefined,
    };
    return { seat: switchboard.attach(GROUP, leg), speak: () => open?.voice() };
  };
  return node;
}

/** A participant gateway with one user, in a call at the home gateway. */
function site(name, home, impair) {
  const away = gateway(name);
  const user = { away, state: 'idle', grants: 0 };
  const wiring = (node, leg, far) => ({
    timers: node.timers,
    acks: name === 'a',
    terms: () => ({ queueing: true, maxPriority: 255 }),
    send: (message) => impair(() => far().receive(decodeFloorMessages(encodeFloorMessage(message, 1))[0])),
    say: (word) => leg.seat.say(word),
    newBurst: () => node.switchboard.newBurst(),
  });
  const chat = { ...USER, permanent: true };
  const down = home.attach(chat, (word) => {
    if (word.word === 'granted') home.granted.add(user);
    server.tell(word);
  });
  const up = away.attach({ ...chat, upstream: 'one-request' }, (word) => participant.tell(word));
  const party = {
    mayRequest: () => true,
    inEmergency: () => false,
    identify: (talker) => ({ talker, maxPriority: 255 }),
  };
  const server = new FloorServer(
    wiring(home, down, () => participant),
    party,
  );
  const participant = new FloorParticipant(
    wiring(away, up, () => server),
    { isSelf: () => false, unanswered: () => undefined },
  );
  const own = away.attach(chat, (word) => {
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

const fate = fc.oneof(
  { weight: 6, arbitrary: fc.tuple(fc.integer({ min: 1, max: 150 })) },
  { weight: 1, arbitrary: fc.tuple(fc.integer({ min: 1, max: 150 }), fc.integer({ min: 1, max: 400 })) },
  { weight: 2, arbitrary: fc.constant([]) },
);

/** Delivers each packet as its fate says: never, once or twice. */
function network(fates) {
  let sent = 0;
  const net = { fates };
  net.impair = (deliver) => net.fates[sent++ % net.fates.length].forEach((delay) => setTimeout(deliver, delay));
  return net;
}

const floorOf = (node) => node.switchboard.calls()[0].floor;
const fates = fc.array(fate, { minLength: 30, maxLength: 60 });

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
    const home = gateway('home');
    const users = ['a', 'b', 'c'].map((name) => site(name, home, net.impair));
    for (const { who, press, wait } of steps) {
      if (press) users[who].press(...press);
      else users[who].release();
      await vi.advanceTimersByTimeAsync(wait);
    }
    for (const user of users) user.release();
    await vi.advanceTimersByTimeAsync(20_000);
    for (const node of [home, ...users.map(({ away }) => away)]) {
      expect(node.mostOnAir).toBeLessThanOrEqual(1);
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
      const home = gateway('home');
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
