// The rules and the timer, on virtual time.

import { pino } from 'pino';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { GroupSwitchboard } from '../../src/calls/switchboard.js';
import { parseConfig } from '../../src/config/load.js';
import { EmergencyKeeper } from '../../src/store/emergency-keeper.js';
import { Events } from '../../src/telemetry/events.js';
import { Metrics } from '../../src/telemetry/metrics.js';

const [A, B, PATCH] = ['a', 'b', 'patch'].map((name) => `sip:${name}@iwf.example.org`);
const [ANN, BEN] = ['sip:ann@mcx.example.org', 'sip:ben@mcx.example.org'];
const MINUTE = 60_000;

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function start() {
  const config = parseConfig(`
version: 1
media: { address: 127.0.0.1 }
mcx: { domain: iwf.example.org, sip: { listen: 127.0.0.1:5060 } }
emergency: { timeoutSeconds: 600 }
groups: [{ id: "${A}" }, { id: "${B}" }]`);
  const telemetry = { log: pino({ level: 'silent' }), metrics: new Metrics(), events: new Events() };
  const events = [];
  telemetry.events.subscribe((event) => events.push(event));
  const switchboard = new GroupSwitchboard(config, telemetry);
  const { emergencies } = switchboard;
  const regroup = { id: PATCH, creator: ANN, groups: [A, B], broadcast: false, codecs: [], services: ['mcptt'] };
  const leg = { network: 'mcptt', profile: { mayTalk: true }, status: () => ({ peer: 'peer' }) };
  return {
    ...telemetry,
    events,
    emergencies,
    switchboard,
    declare: (user, group = A, kind = 'emergency') =>
      emergencies.declare({ kind, group, user, network: 'mcptt', via: user, fromAbove: false }),
    cancel: (user, group = A) => emergencies.cancel(emergencies.of(group), { user, via: user, supervises: false }),
    patch: (action, rest) => switchboard.regroup({ action, regroup: { ...regroup, ...rest }, groups: [A, B] }),
    ask: (talker, burst, rest) => emergencies.screen(A, leg, { burst, talker, priority: 5, emergency: false, ...rest }),
  };
}

test('the timer runs from each declaration, and a repeat does not restart it', () => {
  const { declare, emergencies, events } = start();
  declare(ANN);
  vi.advanceTimersByTime(4 * MINUTE);
  declare(ANN);
  declare(BEN);
  vi.advanceTimersByTime(6 * MINUTE - 1);
  expect(emergencies.state(A).user).toBe(ANN);
  vi.advanceTimersByTime(1);
  expect(emergencies.state(A).user).toBe(BEN);
  vi.advanceTimersByTime(4 * MINUTE);
  expect(emergencies.state(A)).toBeUndefined();
  expect(events.at(-1)).toMatchObject({ type: 'emergency-ended', user: BEN, cause: 'expired', by: null });
});

test('an emergency outranks imminent peril, whichever came first; an alert is no state, and has no timer', () => {
  const { declare, emergencies, switchboard } = start();
  declare(BEN, A, 'alert');
  expect(emergencies.state(A)).toBeUndefined();
  declare(ANN, A, 'imminent-peril');
  expect(switchboard.inEmergency(A)).toBe(false);
  declare(BEN);
  expect(declare(ANN, A, 'imminent-peril')).toBe(false);
  expect(emergencies.all.map(({ kind }) => kind)).toEqual(['alert', 'emergency']);
  vi.advanceTimersByTime(60 * MINUTE);
  expect(emergencies.all.map(({ kind }) => kind)).toEqual(['alert']);
});

test("a user's cancel leaves another user's emergency standing", () => {
  const { declare, cancel, emergencies } = start();
  declare(ANN);
  declare(BEN);
  cancel(ANN);
  expect(emergencies.all).toMatchObject([{ user: BEN }]);
});

test('only the user in emergency has its rank, and a second can declare by a floor request', () => {
  const { declare, ask, emergencies } = start();
  declare(ANN);
  expect(ask(BEN, 1)).toMatchObject({ emergency: false, priority: 5 });
  expect(ask(ANN, 2)).toMatchObject({ emergency: true, priority: 5 });
  expect(ask(BEN, 3, { emergency: true })).toMatchObject({ emergency: true, priority: 5 });
  expect(emergencies.all.map(({ user }) => user)).toEqual([ANN, BEN]);
});

test('a burst that is still on the air does not undo a cancel, and the next one does', () => {
  const { ask, cancel, emergencies } = start();
  ask(ANN, 1, { emergency: true });
  cancel(ANN);
  ask(ANN, 1, { emergency: true });
  expect(emergencies.all).toEqual([]);
  ask(ANN, 2, { emergency: true });
  expect(emergencies.state(A).user).toBe(ANN);
});

test('it covers a patch, and after the split stays where it began', () => {
  const { declare, patch, emergencies, switchboard, events } = start();
  patch('restored');
  declare(ANN, B);
  declare(BEN, PATCH);
  expect([A, B, PATCH].map((group) => switchboard.inEmergency(group))).toEqual([true, true, true]);
  patch('ended');
  expect(emergencies.all).toMatchObject([{ group: B, user: ANN }]);
  expect(switchboard.inEmergency(A)).toBe(false);
  expect(events.at(-1)).toMatchObject({ user: BEN, cause: 'regroup-ended' });
});

test('the constituents of a one-way regroup keep their own states', () => {
  const { declare, patch, switchboard } = start();
  patch('restored', { broadcast: true });
  declare(ANN, B);
  expect([A, B].map((group) => switchboard.inEmergency(group))).toEqual([false, true]);
});

test('a flood of declarations is bounded, and keeps the starter and the newest', () => {
  const { declare, emergencies } = start();
  for (let i = 0; i < 300; i++) declare(`sip:${i}@mcx.example.org`);
  const users = emergencies.all.map(({ user }) => user);
  expect([users.length, users[0], users.at(-1)]).toEqual([256, 'sip:0@mcx.example.org', 'sip:299@mcx.example.org']);
});

test('a failing store delays nothing, is written when it returns, and gives back the rest of the timer', async () => {
  let [stored, broken] = [[], true];
  const store = {
    emergencies: async () => stored,
    putEmergencies: async (_groups, declarations) => {
      if (broken) throw new Error('the disk is full');
      stored = declarations;
    },
  };
  const first = start();
  await EmergencyKeeper.load({ ...first, store });
  expect(first.declare(ANN)).toBe(true);
  await vi.advanceTimersByTimeAsync(5000);
  expect((await first.metrics.emergencyStoreFailures.get()).values[0].value).toBe(3);
  broken = false;
  await vi.advanceTimersByTimeAsync(4 * MINUTE - 5000);
  first.emergencies.close();

  const second = start();
  await EmergencyKeeper.load({ ...second, store });
  await vi.advanceTimersByTimeAsync(6 * MINUTE - 1);
  expect(second.emergencies.state(A).user).toBe(ANN);
  await vi.advanceTimersByTimeAsync(1);
  expect([second.emergencies.all, stored]).toEqual([[], []]);
});
