import { describe, expect, test } from 'vitest';
import {
  amrFrames,
  blocksOf,
  CLEAR_HEADER,
  CLEAR_SYNC,
  FRAME_TYPES,
  hex,
  imbeFrames,
  issi,
  issiBlocks,
  octetAligned,
  spurt,
  steps,
  voiceBlock,
  Z,
} from './packets.js';
import { amrWb, IMBE, range, startRig, talk, until } from './rig.js';
import { imbeSpeech } from './signals.js';

const SPURT = {
  tsn: 5,
  serviceOptions: 0x84,
  heartbeatSeconds: 10,
  wacn: 0xbee00,
  system: 0x3a1,
  unit: 0x123456,
  priority: 4,
  talkgroup: 0x333,
};
const END = issi({ type: 3 });
const speech = imbeSpeech(40);

async function radios(options) {
  const rig = startRig(options);
  return { rig, talker: await rig.party(IMBE), listener: await rig.party(IMBE) };
}

describe('receiving', () => {
  test('ignores timestamps, E bits and manufacturer blocks, and takes three frames from mid-superframe', async () => {
    const { rig, talker, listener } = await radios();
    const burst = talker.openBurst({ tsn: 2 }).route(listener);
    for (const packet of range(12)) {
      const voice = range(3, 3 * packet).map((i) => voiceBlock(speech[i], (i + 6) % 18));
      talker.send(issi({ voice, e: 0, options: 0, more: [[63, hex('3402aabb')]] }), { timestamp: packet });
    }
    await burst.drain();
    expect(imbeFrames(await listener.heard())).toEqual(speech.slice(0, 36));
    expect(rig.drops()).toEqual({});
    expect(rig.coded('IMBE', 'decode')).toBe(0);
  });

  test('sizes a loss by frame type, so a lost control packet costs no frame', async () => {
    const { rig, talker, listener } = await radios();
    const client = await rig.party(amrWb());
    const burst = talker.openBurst({ tsn: 2 }).route(listener, client);
    const payloads = spurt(speech.slice(0, 10), { header: CLEAR_HEADER });
    talker.sendAll(payloads.slice(0, 2));
    talker.sequence++;
    talker.sendAll(payloads.slice(2, 4));
    talker.sequence++;
    talker.sendAll(payloads.slice(7));
    await burst.drain();
    const lostFlags = blocksOf(await listener.heard(), 0).map((block) => block[12] & 1);
    expect(lostFlags).toEqual([0, 0, 0, 0, 1, 1, 1, 0, 0, 0]);
    expect(amrFrames(await client.heard())).toHaveLength(10 + 1);
    expect(rig.engine.counters()).toMatchObject({ packetsLost: 2, framesConcealed: 3 });
  });

  test('passes up control in order, and of voice only what is new', async () => {
    const { talker } = await radios({ reorderMs: 1000 });
    const start = issi({ type: 4 });
    const [unnamed, named] = [0, 7].map((unit) => spurt(speech.slice(0, 3), { unit }));
    const packets = [start, ...unnamed, ...named, END].map((payload) => talker.packet(payload));
    // All wait for the second, and then pass in the same instant.
    talker.sendRaw(packets[0], ...packets.slice(1).reverse());
    await until(() => talker.events.control.at(-1)?.equals(END));
    expect(talker.events.control).toEqual([start, unnamed[0], named[0], END]);
  });

  test('keeps two interleaved talk spurts apart, pre-roll included', async () => {
    const { rig, talker, listener } = await radios();
    const other = await rig.party(IMBE);
    const spurts = [2, 4].map((tsn) => spurt(speech.slice(5 * tsn, 5 * tsn + 10), { tsn, header: CLEAR_HEADER }));
    const mixed = range(20).map((i) => spurts[i % 2][i >> 1]);
    talker.sendAll(mixed.slice(0, 8));
    await rig.received(8);
    const bursts = [listener, other].map((each, i) =>
      talker.openBurst({ tsn: 2 + 2 * i, preRollMs: 1000 }).route(each),
    );
    talker.sendAll(mixed.slice(8));
    await Promise.all(bursts.map((burst) => burst.drain()));
    expect(imbeFrames(await listener.heard())).toEqual(speech.slice(10, 20));
    expect(imbeFrames(await other.heard())).toEqual(speech.slice(20, 30));
  });

  test('drops a payload cut at any byte', async () => {
    const { rig, talker, listener } = await radios();
    const [whole] = spurt(speech, { header: CLEAR_HEADER });
    await talk(
      rig,
      talker,
      range(whole.length).map((n) => whole.subarray(0, n)),
      [listener],
    );
    expect(rig.drops()).toEqual({ malformed: whole.length });
    expect(talker.events.control).toEqual([]);
  });
});

describe('sending', () => {
  test('labels transcoded voice, and keeps the shape of the superframe', async () => {
    const rig = startRig();
    const [client, radio] = [await rig.party(amrWb()), await rig.party({ ...IMBE, framesPerPacket: 3 })];
    radio.stream.setSpurt(SPURT);
    await talk(rig, client, Array(35).fill(octetAligned(Z)), [radio]);
    const packets = await radio.heard();
    expect(packets[0].payload.subarray(0, 55)).toEqual(
      hex(
        '86 81000004 8b000008 85000012 8000000e 8002800e 8005000e' +
          '02840a0a bee003a112345604 000000000000000000 80 0000 00 0333 f7e0 30',
      ),
    );
    expect(blocksOf(packets, 5)).toHaveLength(1);
    expect(issiBlocks(packets.at(-1).payload).map(({ type }) => type)).toEqual([1, 11, 0]);
    const blocks = blocksOf(packets, 0);
    expect(blocks.map((block) => block[0])).toEqual(range(37).map((i) => FRAME_TYPES[i % 18]));
    expect(blocks.slice(0, 18).map(({ length }) => length)).toEqual([
      ...Array(8).fill(14),
      17,
      14,
      14,
      ...Array(6).fill(18),
      17,
    ]);
    expect(Buffer.concat(blocks.slice(29, 35).map((block) => block.subarray(14, 17)))).toEqual(CLEAR_SYNC);
    expect([17, 18, 36].map((i) => blocks[i][13] >> 2)).toEqual([0, 1, 2]);
    expect(packets.some(({ marker }) => marker)).toBe(false);
    expect(steps(packets, 'timestamp')[0]).toBe(480);
  });

  test('puts control behind the voice, and begins a new TSN with a header word and a superframe', async () => {
    const { rig, talker, listener } = await radios();
    listener.configure({ format: { ...IMBE, framesPerPacket: 3 } });
    for (const tsn of [5, 7]) {
      listener.stream.setSpurt({ ...SPURT, tsn });
      await talk(rig, talker, spurt(speech.slice(0, 2), { tsn, position: 9, header: CLEAR_HEADER }), [listener]);
      listener.stream.sendControl(END);
    }
    const packets = await listener.heard();
    expect(
      packets.map(({ payload }) =>
        issiBlocks(payload)
          .map(({ type }) => type)
          .join(),
      ),
    ).toEqual(['1,11,5,0,0', '1', '1,11,5,0,0', '1']);
    expect(blocksOf(packets, 0).map((block) => block[0])).toEqual([0xc2, 0xc3, 0xc2, 0xc3]);
    expect(steps(packets, 'sequence')).toEqual([1, 1, 1]);
  });
});
