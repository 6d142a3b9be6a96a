import { describe, expect, test } from 'vitest';
import { LoadGauge, shortage, standingOf } from '../../src/core/overload.js';

const IDLE = { calls: 1, portsFree: 1000, media: 0, eventLoop: 0 };
const LIMITS = { maxCalls: Infinity, reservedPorts: 50 };
/** For the lowest, a middle and the highest priority. */
const judged = (usage, limits, demand = 'call') =>
  [0, 0.5, 1].map((standing) => shortage(demand, standing, { ...IDLE, ...usage }, { ...LIMITS, ...limits }) ?? 'ok');

test('a priority stands by its rank among the configured ones, whatever their numbers', () => {
  expect([0, 1, 2, 200, 255].map((priority) => standingOf(priority, [200, 0, 1]))).toEqual([0, 0.5, 0.5, 1, 1]);
  expect([4, 5].map((priority) => standingOf(priority, [5]))).toEqual([0, 1]);
  expect(standingOf(0, [3, 7])).toBe(0);
  expect(standingOf(0, [])).toBe(1);
});

test.each([
  [{ media: 0.75 }, ['ok', 'ok', 'ok']],
  [{ media: 0.77 }, ['media', 'ok', 'ok']],
  [{ eventLoop: 0.9 }, ['event-loop', 'event-loop', 'ok']],
  [{ media: 0.95 }, ['media', 'media', 'media']],
  [{ portsFree: 75 }, ['ok', 'ok', 'ok']],
  [{ portsFree: 50 }, ['ports', 'ports', 'ok']],
  [{ portsFree: 49 }, ['ports', 'ports', 'ports']],
  [{ portsFree: 0, calls: 0 }, ['ok', 'ok', 'ok']],
])('lower priorities are shed first: %o', (usage, expected) => {
  expect(judged(usage)).toEqual(expected);
});

test('the last fifth of a limit on calls is for the higher priorities, and a limit of one serves any', () => {
  expect(judged({ calls: 79 }, { maxCalls: 100 })).toEqual(['ok', 'ok', 'ok']);
  expect(judged({ calls: 80 }, { maxCalls: 100 })).toEqual(['calls', 'ok', 'ok']);
  expect(judged({ calls: 99 }, { maxCalls: 100 })).toEqual(['calls', 'calls', 'ok']);
  expect(judged({ calls: 100 }, { maxCalls: 100 })).toEqual(['calls', 'calls', 'calls']);
  expect(judged({ calls: 0 }, { maxCalls: 1 })).toEqual(['ok', 'ok', 'ok']);
});

test('a leg that starts no talk is refused for ports alone, and members stop short of what calls need', () => {
  const busy = { media: 1, eventLoop: 1, calls: 9 };
  for (const demand of ['join', 'invitation'])
    expect(judged(busy, { maxCalls: 1 }, demand)).toEqual(['ok', 'ok', 'ok']);
  expect(judged({ portsFree: 60 }, {}, 'invitation')).toEqual(['ports', 'ports', 'ok']);
  expect(judged({ portsFree: 99 }, {}, 'join')).toEqual(['ports', 'ports', 'ports']);
  expect(judged({ portsFree: 97 })).toEqual(['ok', 'ok', 'ok']);
});

describe.each(['work', 'time'])('a gauge that follows %s', (follows) => {
  const after = (...runs) => {
    const gauge = new LoadGauge(follows);
    for (const [count, busy, work = 50] of runs) for (let n = 0; n < count; n++) gauge.sample(busy, work);
    return gauge;
  };

  test('ignores a start-up and a spike, and takes a load that lasts', () => {
    expect(after([7, 1]).load(50)).toBe(0);
    expect(after([8, 0.2], [7, 1]).load(50)).toBeCloseTo(0.2);
    expect(after([8, 0.2], [8, 1]).load(50)).toBe(1);
  });

  test('takes a thread that is busy with few calls to be starved by others', () => {
    expect(after([100, 1, 7]).load(7)).toBe(0);
  });

  test('follows a fall only beyond a tenth', () => {
    expect(after([8, 0.96], [8, 0.88]).load(50)).toBeCloseTo(0.96);
    expect(after([8, 0.96], [1, 0.8]).load(50)).toBeCloseTo(0.9);
    expect(after([8, 0.88]).load(50)).toBeCloseTo(0.88);
  });
});

test('a rush is projected from what a talker has cost, as far as the samples reach', () => {
  const gauge = new LoadGauge('work');
  for (let n = 0; n < 8; n++) gauge.sample(0.4, 40);
  expect(gauge.load(96)).toBeCloseTo(0.96);
  expect(gauge.load(400)).toBeLessThan(0.4);
  const seen = Array.from({ length: 3 }, () => (gauge.sample(1, 400), gauge.load(400) >= 1));
  expect(seen).toEqual([false, false, true]);
});
