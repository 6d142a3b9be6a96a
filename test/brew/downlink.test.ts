// Calls towards TETRA on virtual time, judged by what the lab's model of a base station plays.

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { blocksPlayed } from '../../src/lab/tetra/air.js';
import { Downlink } from '../../src/lmr/brew/downlink.js';
import { Timers } from '../../src/lmr/timers.js';
import { VirtualClock } from '../sip/support/clock.js';

const SILENCE = Buffer.alloc(18, 0xee);
const frame = (number) => Buffer.alloc(18, number);
const pair = (number, fault) => [{ data: frame(number), fault }, { data: frame(number) }];

function bench(settings) {
  const clock = new VirtualClock();
  const sent = [];
  const timers = new Timers({ now: () => clock.now, after: (ms, fire) => clock.after(ms, fire) });
  const send = (message) => sent.push({ ...message, at: clock.now });
  const downlink = new Downlink({
    talkgroup: 1,
    endDelayMs: 460,
    silence: SILENCE,
    timers,
    send,
    free() {},
    ...settings,
  });
  const of = (kind) => sent.filter((message) => message.kind === kind);
  const played = () =>
    blocksPlayed(
      of('voice').map(({ at }) => at),
      of('group-idle')[0].at,
    ).map((at) => of('voice')[at].block[0]);
  downlink.begin(7, 0);
  return { clock, downlink, of, played };
}

test('every block is played, once and in order, however the voice arrives', () => {
  const gaps = fc.array(fc.oneof(fc.constant(0), fc.constant(60), fc.nat(700)), { minLength: 1, maxLength: 60 });
  fc.assert(
    fc.property(gaps, (waits) => {
      const { clock, downlink, of, played } = bench();
      for (const [at, wait] of waits.entries()) {
        clock.advance(wait);
        downlink.voice(pair(at));
      }
      downlink.finish();
      clock.advance(20_000);
      expect(played().filter((data) => data !== SILENCE)).toEqual(waits.map((_, at) => frame(at)));
      expect([of('group-tx').length, of('group-idle').length, clock.pending]).toEqual([1, 1, 0]);
    }),
  );
});

test('without the delay of the end, the same base station loses the last word', () => {
  const { clock, downlink, played } = bench({ endDelayMs: 60 });
  for (let at = 0; at < 20; at++) downlink.voice(pair(at));
  downlink.finish();
  clock.advance(5000);
  expect(played().length).toBeLessThan(18);
});

test('live voice is not delayed, and a backlog goes at the pace of speech', () => {
  const { clock, downlink, of } = bench();
  for (const wait of [0, 60, 60, 60, 0, 0]) {
    clock.advance(wait);
    downlink.voice(pair(1));
  }
  clock.advance(1000);
  expect(of('voice').map(({ at }) => at)).toEqual([0, 60, 120, 180, 220, 280]);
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
  expect([of('group-idle').length, of('voice').length]).toEqual([1, 1]);
});

test('no more than ten seconds of voice wait', () => {
  const { downlink } = bench();
  expect(Array.from({ length: 200 }, () => downlink.voice(pair(1))).indexOf(false)).toBe(168);
});
