import { describe, expect, test } from 'vitest';
import { decodeAll } from '../../src/media/codecs.js';
import { amrFrames, CLEAR_HEADER, imbeFrames, NO_DATA, numbered, octetAligned, SID, spurt, steps } from './packets.js';
import { amrWb, IMBE, range, startRig, talk, until } from './rig.js';
import { imbeSpeech, peak } from './signals.js';

const voice = (count, from) => range(count, from).map((n) => octetAligned(numbered(n)));
const frames = (count, from) => range(count, from).map(numbered);

// Listeners on the talker's thread, and on another.
describe.for([0, 1])('with listeners of call %i', (call) => {
  async function setUp(options) {
    const rig = startRig(options);
    const talker = await rig.party(amrWb());
    const [first, second] = await Promise.all(range(2).map(() => rig.party(amrWb(), { call })));
    return { rig, talker, first, second };
  }

  test('a late listener gets the start at the pace of speech, while others go on live', async () => {
    const { rig, talker, first, second } = await setUp();
    const live = await rig.party(amrWb(), { call });
    const burst = talker.openBurst().route(first);
    talker.sendAll(voice(30));
    await until(() => first.packets.length === 30);
    const joined = performance.now();
    burst.route(first, second, { party: live, from: 'live' });
    talker.sendAll(voice(5, 30));
    await burst.drain();
    expect(amrFrames(await first.heard())).toEqual(frames(35));
    expect(amrFrames(await second.heard())).toEqual(frames(35));
    expect(amrFrames(await live.heard())).toEqual(frames(5, 30));
    second.packets.forEach(({ at }, i) => expect(at - joined).toBeGreaterThanOrEqual(20 * i - 60));
    expect([first, second, live].map(({ events }) => events.played)).toEqual([1, 1, 1]);
  });

  test('a burst that is finished before its first route plays whole, and drains again', async () => {
    const { talker, first, second } = await setUp();
    const burst = talker.openBurst();
    talker.sendAll(voice(8));
    await burst.drain();
    await burst.route(first).drain();
    await burst.route(first, second).drain();
    expect(burst.events.drained).toEqual([0, 1, 2]);
    for (const listener of [first, second]) {
      expect(amrFrames(await listener.heard())).toEqual(frames(8));
      expect(listener.events.played).toBe(1);
    }
  });

  test('one burst drains while the next collects', async () => {
    const { rig, talker, first, second } = await setUp();
    const earlier = talker.openBurst().route(first);
    talker.sendAll(voice(20));
    await rig.received(20);
    earlier.finish();
    await talk(rig, talker, voice(5, 20), [second]);
    await earlier.drain();
    expect(amrFrames(await first.heard())).toEqual(frames(20));
    expect(amrFrames(await second.heard())).toEqual(frames(5, 20));
  });

  test('a listener taken over in mid-burst hears one talker at a time, in one sequence', async () => {
    const { rig, talker, first, second } = await setUp();
    const earlier = talker.openBurst().route(first);
    talker.sendAll(voice(100));
    await until(() => first.packets.length >= 5);
    await talk(rig, second, voice(5, 1000), [first]);
    await earlier.drain();
    const heard = amrFrames(await first.heard());
    expect(heard).toEqual([...frames(heard.length - 5), ...frames(5, 1000)]);
    expect(new Set(steps(first.packets, 'sequence'))).toEqual(new Set([1]));
  });

  test('drains when the talker and a listener close, and the rest still plays', async () => {
    const { talker, first, second } = await setUp();
    const burst = talker.openBurst().route(first, second);
    talker.sendAll(voice(15));
    talker.stream.close();
    second.stream.close();
    await until(() => burst.events.drained.includes(1));
    expect(amrFrames(await first.heard())).toEqual(frames(15));
  });

  test('a listener that is not yet configured loses nothing, and one that never is holds nobody up', async () => {
    const { rig, talker } = await setUp();
    const [slow, never] = await Promise.all(range(2).map(() => rig.party(amrWb(), { call, configured: false })));
    const burst = talker.openBurst().route(slow, never);
    talker.sendAll(voice(5));
    await rig.received(5);
    slow.configure();
    await burst.drain();
    expect(amrFrames(await slow.heard())).toEqual(frames(5));
    expect(never.packets).toEqual([]);
  });

  test('the end waits for voice that it overtook, and flushes a part-filled packet', async () => {
    const { talker, first } = await setUp({ reorderMs: 1000 });
    first.configure({ format: amrWb({ framesPerPacket: 4 }) });
    const burst = talker.openBurst().route(first);
    talker.sendAll(voice(4));
    burst.finish();
    await until(() => first.packets.length === 1);
    talker.sendAll(voice(2, 4));
    await burst.drain();
    expect((await first.heard()).map((packet) => amrFrames([packet]))).toEqual([frames(4), frames(2, 4)]);
  });
});

test('drains with no voice, no listener, or a closed talker', async () => {
  const rig = startRig();
  const [talker, listener] = [await rig.party(amrWb()), await rig.party(IMBE)];
  await talker.openBurst().route(listener).drain();
  await talker.openBurst().route().drain();
  talker.stream.close();
  await talker.openBurst().route(listener).drain();
  expect(await listener.heard()).toEqual([]);
  expect(listener.events.played).toBe(2);
});

test('a closed burst stops at once', async () => {
  const rig = startRig();
  const [talker, listener] = [await rig.party(amrWb()), await rig.party(amrWb())];
  const burst = talker.openBurst().route(listener);
  talker.sendAll(voice(100));
  await until(() => listener.packets.length > 0);
  burst.close();
  const sent = (await listener.heard()).length;
  await talk(rig, talker, voice(10), [talker]);
  expect(await listener.heard()).toHaveLength(sent);
});

test('voice without a burst is reported, kept as pre-roll, and in the end dropped', async () => {
  const rig = startRig();
  const [talker, listener] = [await rig.party(amrWb()), await rig.party(amrWb())];
  talker.sendAll(voice(3));
  await until(() => rig.drops()['no-floor'] === 3);
  const reports = talker.events.strayVoice;
  talker.sendAll(voice(3, 3));
  await until(() => talker.events.strayVoice > reports);
  const burst = await talk(rig, talker, voice(3, 6), [listener], { preRollMs: 1000 });
  expect(amrFrames(await listener.heard())).toEqual(frames(6, 3));
  expect(burst.events.voice).toBeGreaterThan(0);
});

test('silence without a burst is a keep-alive, and not a talker', async () => {
  const rig = startRig();
  const peer = await rig.party(amrWb());
  peer.sendAll([octetAligned(NO_DATA), octetAligned(SID)]);
  await rig.received(2);
  // Events come in order, so a report would be here before this one.
  await peer.openBurst().drain();
  expect(peer.events.strayVoice).toBe(0);
});

test('holds the last ten seconds, and counts the rest', async () => {
  const rig = startRig();
  const [talker, listener] = [await rig.party(amrWb()), await rig.party(amrWb())];
  (await talk(rig, talker, voice(700), [])).route(listener);
  await until(() => listener.packets.length > 0);
  expect(amrFrames(listener.packets)[0]).toEqual(numbered(200));
  expect(rig.drops()).toEqual({ 'hold-overflow': 200 });
});

test('decodes once, and encodes once for each format', async () => {
  const rig = startRig();
  const radio = await rig.party(IMBE);
  const formats = [{}, { octetAligned: false }, { framesPerPacket: 3, modeSet: [0, 2] }, { mode: 8 }, { mode: 8 }];
  const listeners = await Promise.all(formats.map((format, call) => rig.party(amrWb(format), { call })));
  const late = await rig.party(amrWb());
  const burst = await talk(rig, radio, spurt(imbeSpeech(20), { header: CLEAR_HEADER }), listeners);
  await burst.route(...listeners, late).drain();
  expect(rig.coded('IMBE', 'decode')).toBe(20);
  expect(rig.coded('AMR-WB', 'encode')).toBe(2 * 21);
  expect(amrFrames(await late.heard())).toEqual(amrFrames(await listeners[0].heard()));
});

describe.for([0, 15, 50])('with the route held back for %i frames', (held) => {
  async function speak(from, to, payloads) {
    const rig = startRig();
    const [talker, listener] = [await rig.party(from), await rig.party(to)];
    const burst = talker.openBurst();
    talker.sendAll(payloads.slice(0, held));
    await rig.received(held);
    burst.route(listener);
    talker.sendAll(payloads.slice(held));
    await burst.drain();
    return listener.heard();
  }

  test('a radio with no START or header word is heard from its first frame', async () => {
    const heard = amrFrames(await speak(IMBE, amrWb(), spurt(imbeSpeech(55), { position: 4 })));
    expect(heard).toHaveLength(55 + 1);
    expect(peak(decodeAll('AMR-WB', heard.slice(0, 6)))).toBeGreaterThan(1000);
  });

  test('so is a client', async () => {
    expect(imbeFrames(await speak(amrWb(), IMBE, voice(55)))).toHaveLength(55 + 2);
  });
});
