import { describe, expect, test } from 'vitest';
import { createDecoder, encodeAll } from '../../src/media/codecs.js';
import { g711Pcm } from './ends.js';
import { hex, octetAligned, payloadBytes, SID, steps, Z } from './packets.js';
import { amrWb, PCMU, range, startRig, talk, until } from './rig.js';
import { dbovBetween, joined, noise, peak, pieces, tone } from './signals.js';

const coded = (pcm) => Buffer.concat(encodeAll('PCMU', pcm)).subarray(0, pcm.length);

test.for([
  [10, 20],
  [30, 20],
  [20, 30],
  [60, 10],
  [7, 160],
])('packets of %i ms become packets of %i ms, byte for byte', async ([inMs, packetMs]) => {
  const rig = startRig();
  const [talker, listener] = [await rig.party(PCMU), await rig.party({ ...PCMU, packetMs }, { call: 1 })];
  const bytes = noise(8 * 330, 'speech');
  await talk(rig, talker, pieces(bytes, 8 * inMs), [listener]);
  const packets = await listener.heard();
  expect(packets.map(({ payload }) => payload)).toEqual(
    pieces(Buffer.concat([bytes, Buffer.alloc(80, 0xff)]), 8 * packetMs),
  );
  expect(new Set(steps(packets, 'timestamp'))).toEqual(new Set([8 * packetMs]));
  expect(packets.map(({ marker }) => marker)).toEqual(packets.map((_, i) => i === 0));
});

describe('a loss', () => {
  const hum = tone(125, 8000, 0.36);

  test.for([10, 20, 30])('of %i ms leaves no hole, and what follows keeps its place', async (ms) => {
    const rig = startRig();
    const [talker, listener] = [await rig.party(PCMU), await rig.party(PCMU)];
    const burst = talker.openBurst().route(listener);
    rig.pour(
      talker,
      pieces(coded(hum), 8 * ms)
        .map((payload) => talker.packet(payload))
        .toSpliced(120 / ms, 1),
    );
    await burst.drain();
    const packets = await listener.heard();
    expect(payloadBytes(packets).subarray(8 * 160)).toEqual(coded(hum).subarray(8 * 160));
    const pcm = g711Pcm('PCMU', packets);
    for (let at = 120; at < 150; at += 10) expect(dbovBetween(pcm, 8000, at, at + 10)).toBeGreaterThan(-20);
  });

  test('goes on in phase, and fades to silence', () => {
    const decoder = createDecoder('PCMU');
    pieces(coded(hum), 160)
      .slice(0, 5)
      .forEach((frame) => decoder.decode(frame));
    const made = joined(range(4).map(() => decoder.conceal()));
    expect(peak(made.subarray(0, 80).map((sample, i) => sample - hum[800 + i]))).toBeLessThan(400);
    expect(peak(made.subarray(480))).toBe(0);
  });
});

describe('silence', () => {
  test('of an AMR-WB talker leaves no holes', async () => {
    const rig = startRig();
    const [client, phone] = [await rig.party(amrWb()), await rig.party(PCMU)];
    const burst = client.openBurst();
    const sent = [
      [Z, 0],
      [SID, 320],
      [SID, 1280],
      [SID, 3840],
      [Z, 6400],
    ];
    rig.pour(
      client,
      sent.map(([frame, timestamp]) => client.packet(octetAligned(frame), { timestamp })),
    );
    await burst.route(phone).drain();
    // 21 frames, and one that flushes the resampler.
    expect(steps(await phone.heard(), 'timestamp')).toEqual(Array(21).fill(160));
    expect(rig.engine.counters()).toMatchObject({ packetsLost: 0, framesConcealed: 0 });
  });

  test('that a G.711 talker declares is filled with noise of its level', async () => {
    const rig = startRig();
    const [talker, listener] = [await rig.party(PCMU), await rig.party(PCMU)];
    talker.openBurst().route(listener);
    talker.send(coded(tone(500, 8000, 0.02)));
    talker.send(hex('32'), { payloadType: 13 });
    await until(() => listener.packets.length > 10);
    expect(dbovBetween(g711Pcm('PCMU', listener.packets), 8000, 20, 200)).toBeCloseTo(-50, 0);
    expect(rig.drops()).toEqual({});
  });
});
