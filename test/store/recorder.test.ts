import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { HistoryRecorder } from '../../src/store/recorder.js';
import { StoreError } from '../../src/store/types.js';
import { Events } from '../../src/telemetry/events.js';
import { Metrics } from '../../src/telemetry/metrics.js';
import { at, talk } from './contract.js';

beforeEach(() => vi.useFakeTimers({ now: new Date(at(0)) }));
afterEach(() => vi.useRealTimers());

function start() {
  const batches = [];
  const store = {
    appendHistory: vi.fn(async (batch) => batches.push(batch)),
    pruneHistory: vi.fn(async () => undefined),
  };
  const [events, metrics] = [new Events(), new Metrics()];
  const log = { info: vi.fn(), warn: vi.fn(), error: vi.fn() };
  const recorder = new HistoryRecorder({ store, events, metrics, log, retention: { days: 2, maxEntries: 50 } });
  const publish = (count) => Array.from({ length: count }, (_, second) => events.publish(talk(second)));
  const dropped = async () => (await metrics.historyDropped.get()).values[0].value;
  return { recorder, store, batches, events, log, metrics, publish, dropped };
}

test('records what an audit needs, in one batch and off the publisher’s path', async () => {
  const { events, batches } = start();
  const kept = ['regroup-refused', 'talk-ended', 'floor-denied', 'floor-revoked', 'speech-unheard', 'call-refused'];
  const skipped = ['regroup-created', 'regroup-deleted', 'talk-started', 'call-started', 'call-ended'];
  for (const type of [...skipped, ...kept]) events.publish({ type });
  expect(batches).toEqual([]);
  await vi.advanceTimersByTimeAsync(200);
  expect(batches).toEqual([kept.map((type) => ({ type, at: at(0) }))]);
});

test('keeps a bounded number of events through a full disk, and counts the rest', async () => {
  const { store, batches, log, metrics, publish, dropped } = start();
  store.appendHistory.mockRejectedValue(new StoreError('the disk is full'));
  publish(10_007);
  await vi.advanceTimersByTimeAsync(30_000);
  expect([await dropped(), log.error.mock.calls.length]).toEqual([7, 1]);
  const failures = { labels: { data: 'history' }, value: store.appendHistory.mock.calls.length };
  expect((await metrics.storeFailures.get()).values).toContainEqual(failures);
  store.appendHistory.mockReset();
  await vi.advanceTimersByTimeAsync(2000);
  expect(batches.flat().map((event) => event.at)).toEqual(Array.from({ length: 10_000 }, (_, second) => at(second)));
  expect(Math.max(...batches.map(({ length }) => length))).toBe(250);
});

test('writes at close what came during a write', async () => {
  const { recorder, store, batches, publish, dropped } = start();
  store.appendHistory.mockImplementationOnce(
    (batch) => new Promise((done) => setTimeout(done, 500, batches.push(batch))),
  );
  publish(1);
  await vi.advanceTimersByTimeAsync(200);
  publish(2);
  await Promise.all([recorder.close(), vi.advanceTimersByTimeAsync(500)]);
  expect([batches.flat().length, await dropped()]).toEqual([3, 0]);
});

test('closes in spite of a store that hangs, and counts the loss', async () => {
  const { recorder, store, publish, dropped } = start();
  store.appendHistory.mockReturnValue(new Promise(() => undefined));
  publish(3);
  await Promise.all([recorder.close(), vi.advanceTimersByTimeAsync(2000)]);
  expect(await dropped()).toBe(3);
});

test('prunes at the start and every minute, after a failure too', async () => {
  const { store } = start();
  store.pruneHistory.mockRejectedValueOnce(new StoreError('the disk is full'));
  await vi.advanceTimersByTimeAsync(120_000);
  const expected = [0, 60, 120].map((second) => [{ since: at(second - 2 * 86_400), entries: 50 }]);
  expect(store.pruneHistory.mock.calls).toEqual(expected);
});
