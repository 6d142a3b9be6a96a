// What the gateway sends to a base station, against the trials in which FlowStation's playing was recorded.

import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { readAcelp } from '../../src/audio/frame-files.js';
import { STATION_LINK } from '../../src/lab/network.js';
import { blocksPlayed } from '../../src/lab/tetra/air.js';
import { bench } from '../brew/downlink-bench.js';
import { startFire } from '../brew/rig.js';
import { eventually } from '../support/network.js';
import { conformance, vectorPath } from '../support/vectors.js';
import { isVoice, LOGIN, recordedLogin, recording, trials } from './brew-replay.js';

/** The talker in every trial. */
const UNIT = 3_001_001;

const voiceTimes = (lines) => lines.filter(({ hex }) => isVoice(hex)).map(({ ms }) => ms);
const endDelay = (lines) => lines.at(-1).ms - voiceTimes(lines).at(-1);
const gaps = (times) => times.slice(1).map((time, at) => time - times[at]);
const withoutUuid = (lines) => lines.map(({ hex }) => hex.slice(0, 4) + hex.slice(36));
/** For every stretch of a call, how many blocks it was ahead of the pace of speech. */
const drifts = (times) => times.flatMap((from, i) => times.slice(i).map((to, count) => count - (to - from) / 60));
const lead = (times) => Math.max(...drifts(times));
const lag = (times) => -Math.min(...drifts(times));

conformance('Brew towards a base station', () => {
  const scripted = recording('scripted');
  const spoken = readAcelp(readFileSync(vectorPath('tetra', 'm2.acelp')));
  const trial = (name) => trials(scripted).find((each) => each.name === name);
  const whole = trial('60 ms pace, idle 400 ms late');
  const pair = () => [{ data: spoken[0] }, { data: spoken[1] }];

  /** FlowStation's recorded log-in and affiliation. `next` gives a call's messages, each with the time it was sent. */
  async function startStation() {
    const { join, link } = await startFire({
      p25: false,
      fire: { core: undefined },
      stationLink: { stations: [LOGIN] },
      users: [{ id: 'sip:chief@mcx.example.org', radio: [{ link: STATION_LINK, unit: UNIT }] }],
    });
    const station = await recordedLogin(recording('freetetra'), 'bs1', link(STATION_LINK).listen);
    const [register, affiliate] = scripted.filter(({ kind, src }) => kind === 'binary' && src === 'bs');
    [register, affiliate].forEach(station.send);
    await eventually(() => link(STATION_LINK).peers[0].groups).toHaveLength(1);
    // Timed as they leave, as in the recording: a busy machine would distort the times of arrival.
    const times = [];
    const { send } = WebSocket.prototype;
    const spy = vi.spyOn(WebSocket.prototype, 'send').mockImplementation(function (data) {
      times.push(performance.now());
      send.call(this, data);
    });
    onTestFinished(() => spy.mockRestore());
    const next = async () => {
      await station.received.next((hex) => hex.startsWith('f103'));
      const lines = station.received.all.map((hex, at) => ({ hex, ms: times[at] }));
      return lines.filter(({ hex }) => hex.slice(4, 36) === lines.at(-1).hex.slice(4, 36));
    };
    return { chief: await join('chief', { codec: 'TETRA' }), next };
  }

  test('an MCPTT talker’s call is the trial that FlowStation played whole, byte for byte but for its UUID', async () => {
    const { chief, next } = await startStation();
    expect(whole.result).toMatchObject({ sent: 40, passed_to_air: 40, intact_in_order: true });
    await chief.talk(spoken.slice(0, 80));
    const ours = await next();
    // On a machine that has stalled, silence follows the speech. The test on virtual time allows none.
    const stalled = lag(voiceTimes(ours)) > 2.9;
    const messages = withoutUuid(stalled ? [...ours.slice(0, 41), ours.at(-1)] : ours);
    expect(messages).toEqual(withoutUuid(whole.sent));
    expect(endDelay(ours)).toBeGreaterThanOrEqual(endDelay(whole.sent));

    const early = trial('60 ms pace, idle at once');
    expect([withoutUuid(early.sent), early.result.passed_to_air]).toEqual([messages, 37]);
    expect(endDelay(ours)).toBeGreaterThanOrEqual(endDelay(early.sent) + 400);

    const unpaired = trial('18-byte frames');
    const sizes = (lines) => new Set(lines.filter(({ hex }) => isVoice(hex)).map(({ hex }) => hex.length / 2));
    expect([sizes(unpaired.sent), unpaired.result.passed_to_air]).toEqual([new Set([38]), 0]);
    expect(sizes(ours)).toEqual(new Set([56]));

    const unannounced = trial('no GROUP_TX first');
    expect([isVoice(unannounced.sent[0].hex), unannounced.result.passed_to_air]).toEqual([true, 0]);
    expect(ours[0].hex).toMatch(/^f102/);
  });

  test('the short call that vanished goes with enough blocks to start the buffer, and a late end', async () => {
    const { chief, next } = await startStation();
    const short = trial('short call, idle at once');
    expect(short.result).toMatchObject({ sent: 3, passed_to_air: 0 });
    await chief.talk(spoken.slice(0, 6));
    const ours = await next();
    expect(withoutUuid(ours).slice(0, 4)).toEqual(withoutUuid(short.sent).slice(0, 4));
    // By the time that FlowStation began to play the whole trial, it had been sent this many.
    const began = whole.sent[0].ms + whole.result.first_after_ms;
    expect(voiceTimes(ours).length).toBeGreaterThan(voiceTimes(whole.sent).filter((ms) => ms <= began).length);
    expect(endDelay(ours)).toBeGreaterThanOrEqual(endDelay(whole.sent));
  });

  test('on virtual time, voice that comes as in the whole trial leaves with the same spacing', () => {
    const { times, talk } = bench();
    talk(voiceTimes(whole.sent), pair);
    expect(gaps(times('voice'))).toEqual(gaps(voiceTimes(whole.sent)));
    expect(times('group-idle')[0] - times('voice').at(-1)).toBeGreaterThanOrEqual(endDelay(whole.sent));
  });

  test('on virtual time, the burst that overflowed never leads by half of what FlowStation kept of it', () => {
    const burst = trial('40 blocks in one burst, idle 3 s late');
    const { times, talk } = bench();
    talk(voiceTimes(burst.sent), pair);
    expect([lead(voiceTimes(burst.sent)), burst.result.passed_to_air]).toEqual([39, 24]);
    expect(times('voice')).toHaveLength(40);
    expect(lead(times('voice'))).toBeLessThan(burst.result.passed_to_air / 2);
  });

  test('the lab’s base station plays what FlowStation played in some phase, and within two blocks in any', () => {
    const announced = trials(scripted).filter(
      ({ sent }) => sent[0].hex.startsWith('f102') && sent[1].hex.length === 112,
    );
    expect(announced).toHaveLength(6);
    for (const { name, sent, result } of announced) {
      const errors = Array.from({ length: 102 }, (_, step) =>
        Math.abs(blocksPlayed(voiceTimes(sent), sent.at(-1).ms, { phaseMs: 10 * step }).length - result.passed_to_air),
      );
      expect(errors, name).toContain(0);
      expect(Math.max(...errors), name).toBeLessThanOrEqual(2);
    }
  });
});
