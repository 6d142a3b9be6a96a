import { describe, expect, test } from 'vitest';
import { decodeAll, encodeAll } from '../../src/media/codecs.js';
import {
  amrFrames,
  CLEAR_HEADER,
  hex,
  imbeFrames,
  NO_DATA,
  numbered,
  octetAligned,
  SID,
  SPEECH_LOST,
  spurt,
  steps,
  typeOf,
  Z,
} from './packets.js';
import { amrWb, IMBE, range, startRig, talk, until } from './rig.js';
import { imbeSpeech, peak, syllables } from './signals.js';

const Z_OA = hex('f00411223344556677889900aabbccddeeff10');
const Z_BE = hex('f044488cd115599de226402aaef3377bbfc4');
const SID_BE = hex('f4c04080c10480');
const BE = { octetAligned: false };
const IMBE_FLUSH = 2;

const payloads = async (party) => (await party.heard()).map(({ payload }) => payload);
const withRequest = (mode) => Buffer.concat([Buffer.from([mode << 4]), Z_OA.subarray(1)]);

/** Finishing first stops the silence clock, so that the count of frames does not depend on the machine's load. */
async function talkAtOnce(talker, listeners, packets) {
  const burst = talker.openBurst().route(...listeners);
  burst.finish();
  talker.sendRaw(...packets);
  await burst.drain();
}

describe('packing', () => {
  test.for([
    { format: {}, own: Z_OA, other: Z_BE },
    { format: BE, own: Z_BE, other: Z_OA },
  ])('repacks without coding, and drops the other packing: $format', async ({ format, own, other }) => {
    const rig = startRig();
    const [talker, aligned, efficient] = await Promise.all([format, {}, BE].map((each) => rig.party(amrWb(each))));
    await talk(rig, talker, [own, other], [aligned, efficient]);
    expect(await payloads(aligned)).toEqual([Z_OA]);
    expect(await payloads(efficient)).toEqual([Z_BE]);
    expect(rig.drops()).toEqual({ malformed: 1 });
    expect(rig.coded('AMR-WB', 'decode')).toBe(0);
  });

  test('drops a payload cut at any byte, too long, or of a reserved type', async () => {
    const rig = startRig();
    const [talker, listener] = [await rig.party(amrWb()), await rig.party(amrWb())];
    const bad = [...range(Z_OA.length).map((n) => Z_OA.subarray(0, n)), Buffer.concat([Z_OA, hex('00')]), hex('f054')];
    await talk(rig, talker, bad, [listener]);
    expect(await listener.heard()).toEqual([]);
    expect(rig.drops()).toEqual({ malformed: bad.length });
  });

  test.for([
    { format: {}, payload: 'f0844c11223344556677889900aabbccddeeff100102030412' },
    { format: BE, payload: 'f85311223344556677889900aabbccddeeff101020304120' },
  ])('splits and joins several frames: $format', async ({ format, payload }) => {
    const rig = startRig({ reorderMs: 1000 });
    const talker = await rig.party(amrWb(format));
    const single = await rig.party(amrWb({ dtx: true }));
    const double = await rig.party(amrWb({ ...format, dtx: true, framesPerPacket: 2 }));
    await talkAtOnce(talker, [single, double], [talker.packet(hex(payload))]);
    expect(await payloads(single)).toEqual([octetAligned(Z), octetAligned(SID)]);
    expect(steps(single.packets, 'timestamp')).toEqual([320]);
    expect(await payloads(double)).toEqual([hex(payload)]);
  });

  test('plays frames that are repeated as redundancy once', async () => {
    const rig = startRig();
    const [talker, listener] = [await rig.party(amrWb()), await rig.party(amrWb())];
    await talk(
      rig,
      talker,
      range(5).map((n) => octetAligned(numbered(n), numbered(n + 1))),
      [listener],
    );
    expect(amrFrames(await listener.heard())).toEqual(range(6).map(numbered));
  });
});

describe('modes', () => {
  test('follows a mode request in mid-burst, and ignores a meaningless one', async () => {
    const rig = startRig();
    const [radio, client, other] = [await rig.party(IMBE), await rig.party(amrWb()), await rig.party(amrWb())];
    const voice = spurt(imbeSpeech(15), { header: CLEAR_HEADER });
    const burst = radio.openBurst().route(client);
    const reply = client.openBurst().route(other);
    for (const [step, request] of [15, 1, 12].entries()) {
      client.send(withRequest(request));
      await until(() => other.packets.length > step);
      radio.sendAll(voice.splice(0, 5));
      await until(() => client.packets.length === 5 * (step + 1));
    }
    await Promise.all([burst.drain(), reply.drain()]);
    expect(amrFrames(await client.heard()).map(typeOf)).toEqual([...Array(5).fill(2), ...Array(11).fill(1)]);
    expect(amrFrames(other.packets)).toEqual([Z, Z, Z]);
    expect(rig.coded('IMBE', 'decode')).toBe(15);
  });

  test("re-encodes only for a listener whose mode-set forbids the talker's mode", async () => {
    const rig = startRig();
    const frames = encodeAll('AMR-WB', syllables(16000, 0.3), { mode: 8 });
    const [talker, free] = [await rig.party(amrWb()), await rig.party(amrWb())];
    const narrow = await rig.party(amrWb({ modeSet: [0, 1, 4], mode: 3 }));
    await talk(
      rig,
      talker,
      frames.map((frame) => octetAligned(frame)),
      [free, narrow],
    );
    expect(amrFrames(await free.heard())).toEqual(frames);
    const recoded = amrFrames(await narrow.heard());
    expect(recoded.map(typeOf)).toEqual(Array(frames.length + 1).fill(1));
    expect(peak(decodeAll('AMR-WB', recoded))).toBeGreaterThan(2000);
  });
});

describe('silence', () => {
  test('takes NO_DATA, SPEECH_LOST and a damaged frame for 20 ms each', async () => {
    const rig = startRig({ reorderMs: 1000 });
    const [talker, radio, client] = await Promise.all(
      [amrWb(), IMBE, amrWb({ dtx: true })].map((each) => rig.party(each)),
    );
    const damaged = Buffer.concat([hex('00'), Z.subarray(1)]);
    const frames = [Z, ...Array(50).fill(NO_DATA), SPEECH_LOST, damaged, Z];
    await talkAtOnce(
      talker,
      [radio, client],
      frames.map((frame) => talker.packet(octetAligned(frame))),
    );
    expect(imbeFrames(await radio.heard())).toHaveLength(frames.length + IMBE_FLUSH);
    expect(amrFrames(await client.heard())).toEqual([Z, SPEECH_LOST, SPEECH_LOST, Z]);
    expect(steps(client.packets, 'timestamp')[0]).toBeGreaterThanOrEqual(51 * 320);
    expect(rig.drops()).toEqual({});
  });

  test('fills timestamp gaps for steady listeners only, and reports no loss', async () => {
    const rig = startRig({ reorderMs: 1000 });
    const formats = [amrWb(BE), IMBE, amrWb(), amrWb({ dtx: true })];
    const [talker, radio, steady, sparse] = await Promise.all(formats.map((each) => rig.party(each)));
    const packets = [0, 320, 1280, 3840, 6400].map((timestamp, i) =>
      talker.packet(i % 4 ? SID_BE : Z_BE, { timestamp }),
    );
    await talkAtOnce(talker, [radio, steady, sparse], packets);
    expect(imbeFrames(await radio.heard())).toHaveLength(21 + IMBE_FLUSH);
    const filled = amrFrames(await steady.heard());
    expect(filled.map(typeOf)).toEqual([0, ...Array(19).fill(2), 0]);
    expect([filled[0], filled[20]]).toEqual([Z, Z]);
    expect(amrFrames(await sparse.heard())).toEqual([Z, SID, SID, SID, Z]);
    expect(steps(sparse.packets, 'timestamp')).toEqual([320, 960, 2560, 2560]);
    expect(sparse.packets.map(({ marker }) => marker)).toEqual([true, false, false, false, true]);
    expect(rig.engine.counters()).toMatchObject({ packetsLost: 0, framesConcealed: 0 });
  });

  test('sends comfort noise without waiting for the next packet, and keeps speech that comes late', async () => {
    const rig = startRig();
    const [talker, listener] = [await rig.party(amrWb()), await rig.party(amrWb())];
    const burst = talker.openBurst().route(listener);
    talker.sendAll([octetAligned(Z), octetAligned(SID)]);
    await until(() => listener.packets.length >= 20);
    // These claim slots that the clock has long filled.
    talker.sendAll(range(5).map((n) => octetAligned(numbered(n))));
    await burst.drain();
    expect(amrFrames(await listener.heard()).slice(-5)).toEqual(range(5).map(numbered));
  });

  test('adds nothing to speech that stalls', async () => {
    const rig = startRig();
    const [talker, listener, pacer] = await Promise.all(range(3).map(() => rig.party(amrWb())));
    const burst = talker.openBurst().route(listener);
    talker.send(octetAligned(numbered(0)));
    await talk(rig, pacer, Array(10).fill(Z_OA), [await rig.party(amrWb())]);
    talker.send(octetAligned(numbered(1)));
    await burst.drain();
    expect(amrFrames(await listener.heard())).toEqual(range(2).map(numbered));
  });

  test('encodes with DTX only when asked', async () => {
    const rig = startRig();
    const [radio, steady, sparse] = await Promise.all(
      [IMBE, amrWb(), amrWb({ dtx: true })].map((each) => rig.party(each)),
    );
    await talk(rig, radio, spurt(encodeAll('IMBE', new Int16Array(8000)), { header: CLEAR_HEADER }), [steady, sparse]);
    expect(amrFrames(await steady.heard()).map(typeOf)).toEqual(Array(53).fill(2));
    expect(amrFrames(await sparse.heard()).map(typeOf)).toContain(9);
    expect(sparse.packets.length).toBeLessThan(30);
  });
});
