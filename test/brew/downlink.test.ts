// Calls towards TETRA on virtual time, judged by what the lab's model of a base station plays.

import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { bench, SILENCE } from './downlink-bench.js';

const frame = (number) => Buffer.alloc(18, number);
const pair = (number, fault) => [{ data: frame(number), fault }, { data: frame(number) }];
const live = (count) => Array.from({ length: count }, (_, index) => 60 * index);
/** Live voice, of which all that is due during a stall comes at its end. */
const stalled = (count, from, ms) => live(count).map((at) => (at >= from ? Math.max(at, from + ms) : at));
const whole = (arrivals) => arrivals.map((_, index) => frame(index));

test('every block is played, once and in order, however the voice arrives and the base station buffers', () => {
  const gaps = fc.array(fc.oneof(fc.constant(0), fc.constant(60), fc.nat(120), fc.nat(1500)), {
    minLength: 1,
    maxLength: 80,
    size: 'max',
  });
  const stations = fc.record({ phaseMs: fc.nat(1019), restartBlocks: fc.integer({ min: 5, max: 12 }) });
  fc.assert(
    fc.property(gaps, stations, (waits, station) => {
      const { clock, of, times, played, talk } = bench();
      let at = 0;
      talk(
        waits.map((wait) => (at += wait)),
        pair,
      );
      expect(played(station).map(([number]) => number)).toEqual([...waits.keys()]);
      expect([of('group-tx').length, of('group-idle').length, clock.pending]).toEqual([1, 1, 0]);
      expect(times('group-idle')[0] - times('voice').at(-1)).toBeLessThanOrEqual(600 + 780);
    }),
    { numRuns: 300 },
  );
});

test('without the delay of the end, the same base station loses the last word', () => {
  const { played, talk } = bench({ endDelayMs: 60 });
  talk(live(20), pair);
  expect(played().length).toBeLessThan(18);
});

test('live voice is neither delayed nor filled up, also with jitter', () => {
  const { times, talk } = bench();
  const arrivals = live(30).map((at, index) => at + (index % 4) * 15);
  talk(arrivals, pair);
  expect(times('voice')).toEqual(arrivals);
});

describe('a stall', () => {
  test.each([0, 1200])('of 600 ms, %i ms into a call, is made up at once', (from) => {
    const { times, played, talk } = bench();
    const arrivals = stalled(60, from, 600);
    talk(arrivals, pair);
    expect(times('voice')).toEqual(arrivals);
    expect(played({ restartBlocks: 12 })).toEqual(whole(arrivals));
    // The base station still has to play what it was sent early.
    expect(times('group-idle')).toEqual([59 * 60 + 600 + 470]);
  });

  test('that is longer is made up only as far as a base station has room', () => {
    const { times, played, talk } = bench();
    const arrivals = stalled(80, 1200, 2000);
    talk(arrivals, pair);
    expect(times('voice').at(-1)).toBe(79 * 60 + 2000 - 600);
    expect(played({ restartBlocks: 12 })).toEqual(whole(arrivals));
  });

  test.each([
    ['that leaves a gap in mid-call', live(60).map((at) => (at < 600 ? at : at + 300)), 780],
    ['just before the last word', stalled(20, 18 * 60, 600), 60 + 470],
  ])('%s does not keep the next talker waiting for silence to be played', (_, arrivals, waitMs) => {
    const { times, played, talk } = bench();
    talk(arrivals, pair);
    expect(played({ restartBlocks: 12 })).toEqual(whole(arrivals));
    expect(times('group-idle')[0] - arrivals.at(-1)).toBe(waitMs);
  });

  test('just before the last word is followed by enough silence to start the base station again', () => {
    const arrivals = stalled(20, 18 * 60, 600);
    const [clear, encrypted] = [bench(), bench({ silence: undefined })];
    for (const { talk } of [clear, encrypted]) talk(arrivals, pair);
    expect(clear.played({ restartBlocks: 12 })).toEqual(whole(arrivals));
    // Encrypted voice cannot be filled up, and shows what is lost without.
    expect(encrypted.played()).toEqual(whole(arrivals).slice(0, 18));
  });
});

test('a frame that is not speech goes as silence, but encrypted voice is neither changed nor filled up', () => {
  for (const [silence, first, blocks] of [
    [SILENCE, SILENCE, 6],
    [undefined, frame(1), 1],
  ]) {
    const { clock, downlink, of } = bench({ silence });
    downlink.voice(pair(1, 'stolen-u'));
    downlink.finish();
    clock.advance(5000);
    expect([of('voice')[0].block, of('voice').length]).toEqual([[first, frame(1)], blocks]);
  }
});

test('a call without voice ends at once, and one that the peer has ended is not ended again', () => {
  const { clock, downlink, of } = bench();
  downlink.finish();
  expect(of('group-idle')).toHaveLength(1);
  downlink.begin(7, 0);
  downlink.voice(pair(1));
  downlink.finish();
  downlink.forget();
  clock.advance(5000);
  expect([of('group-idle').length, of('voice').length]).toEqual([1, 6]);
});

test('no more than ten seconds of voice wait', () => {
  const { downlink } = bench();
  expect(Array.from({ length: 200 }, () => downlink.voice(pair(1))).indexOf(false)).toBe(178);
});
