import { expect, test } from 'vitest';
import { AES_HEADER, AES_SYNC, blocksOf, CLEAR_HEADER, CLEAR_SYNC, imbeFrames, issi, spurt } from './packets.js';
import { amrWb, IMBE, range, startRig, talk, until } from './rig.js';
import { cipherFrames, imbeSpeech, noise } from './signals.js';

const speech = imbeSpeech(54);

/** Spoils `count` of the 24 symbols. */
function damage(sync, count, seed) {
  const random = noise(48, seed);
  const places = range(24)
    .sort((a, b) => random[a] - random[b])
    .slice(0, count);
  const errors = places.reduce((all, place) => all | (BigInt(1 + (random[24 + place] % 63)) << BigInt(6 * place)), 0n);
  return Buffer.from((BigInt(`0x${sync.toString('hex')}`) ^ errors).toString(16).padStart(36, '0'), 'hex');
}

/** What an AMR-WB listener is given of one burst: the number of frames, less the flush, and what was withheld. */
async function outcome(rig, payloads) {
  const [radio, client] = [await rig.party(IMBE), await rig.party(amrWb({ mode: 0 }))];
  const { events } = await talk(rig, radio, payloads, [{ party: client, accepts: 'any' }]);
  return { frames: Math.max((await client.heard()).length - 1, 0), withheld: events.withheld };
}

const WITHHELD = { frames: 0, withheld: ['encrypted'] };
const whole = (frames) => ({ frames, withheld: [] });
const outcomes = (rig, bursts) => Promise.all(bursts.map((payloads) => outcome(rig, payloads)));

// Where the sync must decide, the voice bits point the other way, so that a guess from them would fail the test.

test('an encrypted call joined at any position is never decoded', async () => {
  const rig = startRig();
  const bursts = range(18).map((position) => spurt(speech.slice(0, 30), { position, sync: AES_SYNC }));
  expect(await outcomes(rig, bursts)).toEqual(Array(18).fill(WITHHELD));
  expect(rig.coded('IMBE', 'decode')).toBe(0);
});

test('a clear call joined at any position plays from its start within one superframe', async () => {
  const rig = startRig();
  for (const position of range(18)) {
    const [talker, listener] = [await rig.party(IMBE), await rig.party(IMBE)];
    talker.openBurst().route(listener);
    talker.sendAll(spurt(cipherFrames(18), { position }));
    await until(() => listener.packets.length > 0);
    expect(imbeFrames(listener.packets)[0]).toEqual(cipherFrames(1)[0]);
  }
});

test('the header word or the service option is enough, also ahead of the voice', async () => {
  const rig = startRig();
  const few = speech.slice(0, 5);
  const bursts = [
    spurt(few, { header: AES_HEADER }),
    [issi({ header: AES_HEADER }), ...spurt(few)],
    [issi({ type: 4, options: 0x44 }), ...spurt(few, { options: 0 })],
    spurt(few, { options: 0x44, header: CLEAR_HEADER }),
    spurt(cipherFrames(5), { header: CLEAR_HEADER }),
  ];
  expect(await outcomes(rig, bursts)).toEqual([...Array(4).fill(WITHHELD), whole(5)]);
});

test.for([1, 2, 3, 4])('%i damaged symbols of the sync are corrected', async (count) => {
  const rig = startRig();
  const damaged = (sync, seed) => ({ sync: damage(sync, count, seed) });
  const encrypted = range(12).map((seed) => spurt(speech.slice(0, 18), damaged(AES_SYNC, seed)));
  const clear = range(12).map((seed) => spurt(cipherFrames(18, seed), damaged(CLEAR_SYNC, seed)));
  expect(await outcomes(rig, [...encrypted, ...clear])).toEqual([
    ...Array(12).fill(WITHHELD),
    ...Array(12).fill(whole(18)),
  ]);
});

test('a sync beyond repair, or left blank, changes nothing', async () => {
  const rig = startRig();
  const syncs = [Buffer.alloc(18), ...range(8).map((seed) => damage(CLEAR_SYNC, 5 + 2 * seed, seed))];
  const clear = syncs.map((sync) => spurt(speech.slice(0, 36), { header: CLEAR_HEADER, sync }));
  const encrypted = syncs.map((sync) => spurt(speech.slice(0, 36), { header: AES_HEADER, sync }));
  expect(await outcomes(rig, [...clear, ...encrypted])).toEqual([
    ...Array(9).fill(whole(36)),
    ...Array(9).fill(WITHHELD),
  ]);
});

test('a call that turns encrypted stops; one heavily corrected word is not believed', async () => {
  const rig = startRig();
  const superframes = (...syncs) =>
    syncs.flatMap((sync, i) => spurt(speech.slice(0, 18), { sync, header: i === 0 && CLEAR_HEADER }));
  const doubtful = damage(AES_SYNC, 4, 1);
  const bursts = [
    superframes(AES_SYNC, AES_SYNC),
    superframes(doubtful, CLEAR_SYNC),
    superframes(doubtful, doubtful, doubtful),
  ];
  const [turned, stayed, confirmed] = await outcomes(rig, bursts);
  expect(turned.frames).toBeLessThan(18);
  expect(stayed).toEqual(whole(36));
  expect(confirmed.frames).toBeLessThan(36);
  expect([turned.withheld, confirmed.withheld]).toEqual([['encrypted'], ['encrypted']]);
});

test('a burst that ends before any sync is judged by its voice', async () => {
  const bursts = [spurt(speech.slice(0, 10)), spurt(cipherFrames(10))];
  expect(await outcomes(startRig(), bursts)).toEqual([whole(10), WITHHELD]);
});

test('nothing sticks from one talker to the next', async () => {
  const rig = startRig();
  const [radio, client] = [await rig.party(IMBE), await rig.party(amrWb())];
  for (const turn of range(4)) {
    const tsn = 2 + 2 * turn;
    const encrypted = turn % 2 === 0;
    const payloads = spurt(speech.slice(0, 18), { tsn, sync: encrypted ? AES_SYNC : CLEAR_SYNC });
    const { events } = await talk(rig, radio, payloads, [client], { tsn });
    expect(events.withheld).toEqual(encrypted ? ['encrypted'] : []);
    expect(await client.heard()).toHaveLength(19 * Math.ceil(turn / 2));
  }
});

test.for([0, 13])('encrypted voice from position %i passes bit for bit to those who accept it', async (position) => {
  const rig = startRig();
  const [talker, keyed, unkeyed] = await Promise.all(range(3).map((call) => rig.party(IMBE, { call })));
  const header = position === 0 && AES_HEADER;
  const payloads = spurt(cipherFrames(30), { position, header, sync: AES_SYNC });
  const { events } = await talk(rig, talker, payloads, [{ party: keyed, accepts: 'encrypted' }, unkeyed]);
  const packets = await keyed.heard();
  // All but the superframe counter, which is ours.
  const voice = (list) => blocksOf(list, 0).map((block) => [...block].toSpliced(13, 1));
  expect(voice(packets)).toEqual(voice(payloads.map((payload) => ({ payload }))));
  expect(blocksOf(packets, 5).map((word) => word.subarray(0, 13))).toEqual(header ? [header.subarray(0, 13)] : []);
  expect(blocksOf(packets, 1).every((block) => block[1] & 0x40)).toBe(true);
  expect(await unkeyed.heard()).toEqual([]);
  expect(events.withheld).toEqual(['encrypted']);
});

test('clear voice is withheld from a listener who accepts only encrypted', async () => {
  const rig = startRig();
  const [talker, listener] = [await rig.party(IMBE), await rig.party(IMBE)];
  const { events } = await talk(rig, talker, spurt(speech.slice(0, 18)), [{ party: listener, accepts: 'encrypted' }]);
  expect(await listener.heard()).toEqual([]);
  expect(events.withheld).toEqual(['clear']);
});
