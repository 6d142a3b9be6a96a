// The talker and the transmitter together, on virtual time.

import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { sipRadioLink } from '../../src/config/sip-radio-link.js';
import { Talker } from '../../src/lmr/sip-radio/talker.js';
import { Transmitter } from '../../src/lmr/sip-radio/transmitter.js';
import { Timers } from '../../src/lmr/timers.js';

beforeEach(() => void vi.useFakeTimers({ now: 0 }));
afterEach(() => void vi.useRealTimers());

const [STAR, HASH] = [10, 11];
const LAG_MS = 100;

function bench(own = {}) {
  const link = { name: 'vhf', type: 'sip-radio', listen: '127.0.0.1:0', peers: [{ name: 'donor' }], ...own };
  const { ptt, keying } = sipRadioLink.parse(link);
  const after = (ms, fire) => {
    const timer = setTimeout(fire, ms);
    return () => clearTimeout(timer);
  };
  const timers = new Timers({ now: () => Date.now(), after });
  const seen = [];
  const note = (what) => void seen.push(`${Date.now()} ${what}`);
  let bursts = 0;
  const talker = new Talker({
    settings: ptt,
    detectorLagMs: LAG_MS,
    timers,
    request: (preRollMs) => (note(`request from ${Date.now() - preRollMs}`), ++bursts),
    release: () => note('release'),
    echo: () => note('echo'),
    lost: () => note('lost'),
  });
  const transmitter = new Transmitter({
    keying,
    timers,
    say: ({ word, burst }) => note(`${word} ${burst}`),
    sendEvent: (code) => note(`event ${code}`),
    onAir: (onAir) => talker.setOnAir(onAir),
  });
  transmitter.setObstacle(undefined);
  const at = (ms, act) => after(ms, act);
  return {
    talker,
    transmitter,
    at,
    sound: (from, to) => [at(from, () => talker.speech(true)), at(to + LAG_MS, () => talker.speech(false))],
    other: (burst, from, to) => [at(from, () => transmitter.taken(burst)), to && at(to, () => transmitter.idle())],
    run: () => (vi.runAllTimers(), seen),
  };
}

describe('voice detection', () => {
  it('bridges a pause shorter than the hang time, and no longer one', () => {
    const { sound, run } = bench();
    sound(1000, 1500);
    sound(2050, 2500);
    sound(3200, 3300);
    expect(run()).toEqual(['1000 request from 800', '3100 release', '3200 request from 3000', '3900 release']);
  });

  it.each([
    ['denied', 'floor-taken'],
    ['revoked', 'too-long'],
  ])('keeps out the rest of a transmission that is %s, pauses and all', (word, cause) => {
    const { talker, at, sound, run } = bench();
    sound(1000, 1500);
    at(1200, () => talker.verdict({ word, burst: 1, cause }));
    sound(1900, 9000);
    sound(10_000, 10_100);
    expect(run()).toEqual(['1000 request from 800', '1200 release', '10000 request from 9800', '10700 release']);
  });
});

describe('the echo guard', () => {
  it.each([100, 700, 1500])('asks nothing for an echo %i ms late', (delay) => {
    const { sound, other, run } = bench({ ptt: { echoMs: 1600 } });
    other(7, 1000, 3000);
    sound(1000 + delay, 1800 + delay);
    sound(2200 + delay, 3000 + delay);
    expect(run()).toEqual(['1000 listen 7', `${3600 + delay} echo`]);
  });

  it('plays from its start a reply that begins inside the guard, right after an echo', () => {
    const { sound, other, run } = bench();
    other(7, 1000, 3000);
    sound(1050, 3050);
    sound(3250, 5000);
    expect(run()).toEqual(['1000 listen 7', '3400 request from 3050', '5600 release']);
  });

  it('denies whole, and reports, one who talks over the other and goes on', () => {
    const { sound, other, run } = bench();
    other(7, 1000, 3000);
    sound(2000, 4000);
    sound(4300, 5000);
    expect(run()).toEqual(['1000 listen 7', '3400 lost']);
  });

  it('reports a reply whose start is too long ago to play', () => {
    const { sound, other, run } = bench({ ptt: { echoMs: 1600 } });
    other(7, 1000, 3000);
    sound(3100, 6000);
    expect(run()).toEqual(['1000 listen 7', '4700 lost', '4700 request from 3700', '6600 release']);
  });
});

describe('PTT by events', () => {
  it('follows the two digits, and not the sound', () => {
    const { talker, at, sound, run } = bench({ ptt: { press: '*', release: '#' } });
    sound(100, 300);
    at(1000, () => talker.event(STAR, 'start'));
    at(1100, () => talker.event(STAR, 'end'));
    sound(1200, 1400);
    at(2500, () => talker.event(5, 'start'));
    at(4000, () => talker.event(HASH, 'start'));
    sound(4100, 4500);
    expect(run()).toEqual(['1000 request from 800', '4000 release']);
  });

  it('asks again when a key that was held through silence is spoken into', () => {
    const { talker, at, sound, run } = bench({ ptt: { press: '*' } });
    at(1000, () => talker.event(STAR, 'start'));
    at(5000, () => talker.verdict({ word: 'revoked', burst: 1, cause: 'voice-lost' }));
    sound(6000, 7000);
    at(9000, () => talker.event(STAR, 'end'));
    expect(run()).toEqual(['1000 request from 800', '5000 release', '6000 request from 5800', '9000 release']);
  });
});

describe('keying the radio', () => {
  const keying = { press: '*', release: '#' };

  it('stays keyed from one talker to the next, and waits for the radio only once', () => {
    const { other, run } = bench({ keying });
    other(7, 1000, 2000);
    other(8, 2100);
    other(9, 3000, 4000);
    expect(run()).toEqual(['1000 event 10', '1300 listen 7', '2100 listen 8', '3000 listen 9', '4200 event 11']);
  });

  it('unkeys on hold, refuses the burst, and keys again after it', () => {
    const { transmitter, at, other, run } = bench({ keying });
    other(7, 1000, 4000);
    at(2000, () => transmitter.setObstacle('on hold'));
    at(3000, () => transmitter.setObstacle(undefined));
    expect(run().slice(2)).toEqual([
      '2000 event 11',
      '2000 refuse 7',
      '3000 event 10',
      '3300 listen 7',
      '4200 event 11',
    ]);
  });
});
