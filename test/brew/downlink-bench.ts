// One talkgroup's downlink on virtual time, with the default end delay.

import { blocksPlayed } from '../../src/lab/tetra/air.js';
import { brewLink } from '../../src/config/brew-link.js';
import { Downlink } from '../../src/lmr/brew/downlink.js';
import { Timers } from '../../src/lmr/timers.js';
import { VirtualClock } from '../sip/support/clock.js';

export const SILENCE = Buffer.alloc(18, 0xee);

export function bench(settings) {
  const clock = new VirtualClock();
  const sent = [];
  const timers = new Timers({ now: () => clock.now, after: (ms, fire) => clock.after(ms, fire) });
  const send = (message) => sent.push({ ...message, at: clock.now });
  const { endDelayMs } = brewLink.shape.timers.parse({});
  const downlink = new Downlink({ talkgroup: 1, endDelayMs, silence: SILENCE, timers, send, free() {}, ...settings });
  const of = (kind) => sent.filter((message) => message.kind === kind);
  const times = (kind) => of(kind).map(({ at }) => at);
  /** The first frame of each block of speech that the lab's base station plays. */
  const played = (station) =>
    blocksPlayed(times('voice'), times('group-idle')[0], station)
      .map((at) => of('voice')[at].block[0])
      .filter((data) => data !== SILENCE);
  /** Gives each pair at its time, then releases, and lets the call end. */
  const talk = (arrivals, pair) => {
    for (const [index, at] of arrivals.entries()) {
      clock.advance(at - clock.now);
      downlink.voice(pair(index));
    }
    downlink.finish();
    clock.advance(20_000);
  };
  downlink.begin(7, 0);
  return { clock, downlink, of, times, played, talk };
}
