// The switchboard on virtual time, with a made-up machine under it.

import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { GroupSwitchboard } from '../../src/calls/switchboard.js';
import { configSchema } from '../../src/config/schema.js';
import { Events } from '../../src/telemetry/events.js';
import { createLog } from '../../src/telemetry/log.js';
import { Metrics } from '../../src/telemetry/metrics.js';

const HOUR_MS = 3_600_000;
const timing = { firstVoiceMs: HOUR_MS, voiceLossMs: HOUR_MS, maxTalkMs: HOUR_MS, graceMs: 0, retryAfterMs: 0 };
const id = (n) => `sip:group-${n}@iwf.example.org`;
/** The last groups have the higher priority. */
const [GROUPS, HIGH] = [300, 290];
const DISPATCHER = 'sip:dispatch@mcx.example.org';
const TERMS = {
  creator: id('dispatch'),
  priority: 5,
  services: ['mcptt'],
  codecs: ['AMR-WB'],
  lmrE2ee: 'not-permitted',
};

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function start({ threads = 1, overload } = {}) {
  const groups = Array.from({ length: GROUPS }, (_, n) => ({ id: id(n), priority: n < HIGH ? 1 : 5 }));
  const settings = { version: 1, media: { address: '::1' }, mcx: { domain: 'iwf.example.org', sip: {} } };
  const metrics = new Metrics();
  const config = configSchema.parse({ ...settings, overload, groups });
  const switchboard = new GroupSwitchboard(config, { log: createLog('silent'), metrics, events: new Events() });
  const busySeconds = { loop: 0, threads: Array(threads).fill(0) };
  const machine = { portsFree: 1000, portsTotal: 1000 };
  const watch = switchboard.capacity.watch({
    media: () => ({ ...machine, threads: busySeconds.threads.map((each) => ({ busySeconds: each })) }),
    eventLoopBusySeconds: () => busySeconds.loop,
  });
  onTestFinished(() => (watch.close(), switchboard.endCalls('the test is over')));

  function press(n, asked) {
    const words = [];
    const seat = switchboard.attach(id(n), {
      network: 'p25',
      profile: { shared: true, permanent: false, mayTalk: true, timing },
      status: () => ({ peer: 'peer' }),
      tell: (word) => words.push(word),
      hangUp: () => undefined,
    });
    const burst = switchboard.newBurst();
    seat.say({ word: 'request', request: { burst, priority: 0, emergency: false, talking: false, ...asked } });
    const answer = () => words.find((word) => word.burst === burst);
    return { answer: () => answer().cause ?? answer().word, release: () => seat.say({ word: 'release', burst }) };
  }
  return {
    config,
    switchboard,
    machine,
    press,
    /** All in one turn. */
    async rush(from, to, asked, step = 1) {
      const presses = Array.from({ length: (to - from) / step }, (_, n) => press(from + n * step, asked));
      await vi.advanceTimersByTimeAsync(0);
      return presses.map(({ answer }) => answer());
    },
    async run(seconds, { loop = 0, media = 0 }) {
      for (let tick = 0; tick < 2 * seconds; tick++) {
        busySeconds.loop += loop / 2;
        busySeconds.threads[0] += media / 2;
        await vi.advanceTimersByTimeAsync(500);
      }
    },
    read: async (name) => (await metrics.registry.getSingleMetric(name).get()).values,
  };
}

const granted = (answers) => answers.filter((answer) => answer === 'granted').length;

test('a rush is cut off where its load would pass the limit, before any sample shows it', async () => {
  const { rush, run, read } = start();
  await rush(0, 40);
  await run(4, { media: 0.4 });
  // Requests of one turn are judged before any is granted.
  let admitted = 0;
  for (let n = 40; n < 140; n++) admitted += granted(await rush(n, n + 1));
  expect(admitted).toBeGreaterThanOrEqual(36);
  expect(admitted).toBeLessThanOrEqual(37);
  expect(await rush(HIGH, HIGH + 1)).toEqual(['granted']);
  expect(await rush(200, 201, { emergency: true })).toEqual(['granted']);
  expect(await rush(201, 202, { peril: true })).toEqual(['granted']);
  expect((await read('iwf_calls_refused_total')).filter(({ value }) => value > 0)).toEqual([
    { labels: { network: 'p25', reason: 'media' }, value: 100 - admitted },
  ]);
  expect(await read('iwf_load_ratio')).toContainEqual({ labels: { resource: 'media' }, value: expect.closeTo(0.4) });
});

test('a full thread refuses only the groups that it would carry', async () => {
  const { rush, run } = start({ threads: 2 });
  await rush(0, 40, {}, 2);
  await run(4, { media: 1 });
  expect(await rush(100, 102)).toEqual(['overload', 'granted']);
});

test('a busy event loop refuses once it has lasted, until it has clearly eased', async () => {
  const { rush, run } = start();
  await rush(0, 10);
  await run(4, { loop: 0.1 });
  const answers = [];
  for (const [n, [seconds, loop]] of [
    [3, 1],
    [1, 0.8],
    [4, 0.7],
    [1, 0.6],
  ].entries()) {
    await run(seconds, { loop });
    answers.push(...(await rush(20 + n, 21 + n)));
  }
  expect(answers).toEqual(['granted', 'overload', 'overload', 'granted']);
});

test('with byLoad off, no load refuses', async () => {
  const { rush, run } = start({ overload: { byLoad: false } });
  await rush(0, 10);
  await run(10, { loop: 1, media: 1 });
  expect(await rush(20, 21)).toEqual(['granted']);
});

test('a limit holds against calls of one turn, and a call counts until its hang time is over', async () => {
  const { rush, run, press, read } = start({ overload: { maxCalls: 10 } });
  const first = press(0);
  expect(granted(await rush(1, 50))).toBe(7);
  expect(granted(await rush(HIGH, GROUPS))).toBe(2);
  first.release();
  await run(29, {});
  expect(await rush(GROUPS - 1, GROUPS)).toEqual(['overload']);
  await run(2, {});
  expect(await read('iwf_load_ratio')).toContainEqual({ labels: { resource: 'calls' }, value: 0.9 });
  expect(await rush(GROUPS - 1, GROUPS)).toEqual(['granted']);
});

test("a patch is admitted at the regroup's priority, and whole", async () => {
  const { rush, switchboard } = start({ overload: { maxCalls: 10 } });
  const groups = [id(100), id(101), id(102)];
  const regroup = { ...TERMS, id: id('patch'), groups, broadcast: false };
  switchboard.regroup({ action: 'formed', regroup, groups });
  await rush(0, 8);
  expect(await rush(99, 101)).toEqual(['overload', 'granted']);
  expect(groups.map((group) => switchboard.floorTaken(group))).toEqual([true, true, true]);
  expect(await rush(101, 102)).toEqual(['floor-taken']);
});

test("a partner's broadcast that has reached one constituent reaches the others", async () => {
  const { rush, switchboard } = start({ overload: { maxCalls: 1 } });
  const groups = [id(1), id(2)];
  const regroup = { ...TERMS, id: 'sip:all@mcx.example.org', groups, broadcast: true };
  switchboard.regroup({ action: 'formed', regroup, groups });
  expect(await rush(1, 2, { broadcast: true })).toEqual(['granted']);
  expect(await rush(2, 3)).toEqual(['overload']);
  expect(await rush(2, 4, { broadcast: true })).toEqual(['granted', 'overload']);
});

test("a partner's broadcast reaches an idle constituent, if it is going to reach a busy one", async () => {
  const { rush, switchboard } = start({ overload: { maxCalls: 1 } });
  const groups = [id(1), id(2)];
  const regroup = { ...TERMS, id: 'sip:all@mcx.example.org', groups, broadcast: true };
  switchboard.regroup({ action: 'formed', regroup, groups });
  await rush(2, 3);
  expect(await rush(1, 2, { broadcast: true })).toEqual(['granted']);
});

test('a broadcast gets in if one of its groups has a call, or an emergency', async () => {
  const { rush, switchboard } = start({ overload: { maxCalls: 2 } });
  const broadcast = (n, ...below) => {
    const groups = below.map(id);
    const regroup = { ...TERMS, creator: DISPATCHER, id: id(n), groups, broadcast: true };
    switchboard.regroup({ action: 'formed', regroup, groups });
    return () => rush(n, n + 1, { talker: DISPATCHER });
  };
  const [overBusy, overIdle] = [broadcast(1000, 4, 1), broadcast(1001, 2, 3)];
  await rush(0, 2);
  expect([await overBusy(), await overIdle()]).toEqual([['granted'], ['overload']]);
  switchboard.emergencies.declare({ kind: 'alert', group: id(3), user: null, network: 'p25', via: 'peer' });
  expect(await overIdle()).toEqual(['granted']);
});

test('a reload changes the limits, and the ranks of the priorities', async () => {
  const { rush, switchboard, config } = start();
  await rush(0, 8);
  config.overload = { ...config.overload, maxCalls: 10 };
  expect(await rush(8, 9)).toEqual(['overload']);
  config.groups = config.groups.slice(0, HIGH);
  switchboard.follow();
  expect(await rush(9, 12)).toEqual(['granted', 'granted', 'overload']);
});

test("an INVITE's own ports do not count against its implicit request", async () => {
  const { rush, switchboard, machine, press } = start({ overload: { reservedPorts: 50 } });
  await rush(0, 1);
  machine.portsFree = 75;
  expect(switchboard.admit(id(1), 'call', 'mcptt')).toBeUndefined();
  machine.portsFree = 72;
  const { answer } = press(1);
  expect([...(await rush(2, 3)), answer()]).toEqual(['overload', 'granted']);
});
