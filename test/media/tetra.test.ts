import { describe, expect, test } from 'vitest';
import { decodeAll } from '../../src/media/codecs.js';
import { pairsOf } from './ends.js';
import { CLEAR_HEADER, hex, payloadBytes, spurt, tetraBlocks, tetraPayload } from './packets.js';
import { amrWb, IMBE, PCMU, range, startRig, talk, TETRA, until } from './rig.js';
import { imbeSpeech, noise, peak, pieces, tetraSpeech } from './signals.js';

const SINGLE = { ...TETRA, framesPerPacket: 1 };
const payloadsOf = (frames) => pieces(frames, 2).map(tetraPayload);
const cipher = range(6).map((i) => noise(18, i));

describe('reframing', () => {
  test('makes each TETRA frame as soon as its last sample has come', async () => {
    const rig = startRig();
    const [radio, single] = [await rig.party(IMBE), await rig.party(SINGLE)];
    radio.openBurst().route(single);
    for (const [i, payload] of spurt(imbeSpeech(6), { header: CLEAR_HEADER }).entries()) {
      radio.send(payload);
      await until(() => rig.coded('IMBE', 'decode') === i + 1);
      expect((await single.heard()).length).toBe([0, 1, 2, 2, 3, 4][i]);
    }
    expect(tetraBlocks(single.packets).map(({ control }) => control)).toEqual([0x80, 0, 0x80, 0]);
  });

  test('makes each frame of 20 ms likewise', async () => {
    const rig = startRig();
    const [radio, phone] = [await rig.party(SINGLE), await rig.party(PCMU)];
    radio.openBurst().route(phone);
    for (const [i, block] of pieces(tetraPayload(tetraSpeech(4)), 20).entries()) {
      radio.send(block);
      await until(() => rig.coded('TETRA', 'decode') === i + 1);
      expect((await phone.heard()).length).toBe([1, 3, 4, 6][i]);
    }
  });
});

describe('TETRA to TETRA', () => {
  test('is repacked, with no codec at work', async () => {
    const rig = startRig();
    const [radio, single, port] = [await rig.party(TETRA), await rig.party(SINGLE), rig.port('TETRA', { call: 1 })];
    const frames = tetraSpeech(6);
    await talk(rig, radio, payloadsOf(frames), [single, port]);
    expect((await single.heard()).map(({ payload }) => payload)).toEqual(pieces(tetraPayload(frames), 20));
    expect(port.frames).toEqual(pairsOf(frames));
    expect(rig.coded('TETRA', 'decode') + rig.coded('TETRA', 'encode')).toBe(0);
  });

  test('keeps pairs whole when half of one is lost, and at the end', async () => {
    const rig = startRig();
    const [radio, paired, port] = [await rig.party(SINGLE), await rig.party(TETRA), rig.port('TETRA')];
    const frames = tetraSpeech(5);
    const burst = radio.openBurst().route(paired, port);
    rig.pour(
      radio,
      pieces(tetraPayload(frames), 20)
        .map((block) => radio.packet(block))
        .toSpliced(2, 1),
    );
    await burst.drain();
    expect(tetraBlocks(await paired.heard()).map(({ control }) => control)).toEqual([0x80, 0, 0x84, 0x04, 0x80]);
    const given = port.frames.flat();
    expect(given.map(({ fault }) => fault ?? 'good')).toEqual(['good', 'good', 'bad', 'good', 'good', 'good']);
    expect([0, 1, 3, 4].map((i) => given[i].data)).toEqual(frames.toSpliced(2, 1));
    // A base station may ignore the mark.
    expect(peak(decodeAll('TETRA', [given[2].data, given[5].data]))).toBeLessThan(30);
  });

  test('carries encrypted voice and its stolen halves, which reach no decoder', async () => {
    const rig = startRig();
    const [radio, peer, client] = [rig.port('TETRA'), rig.port('TETRA'), await rig.party(TETRA)];
    const voiceDetection = { thresholdDbov: -45, hangMs: 100 };
    const [clearOnly, phone] = [await rig.party(TETRA), await rig.party(amrWb(), { voiceDetection })];
    const pairs = pairsOf(cipher);
    pairs[0][0].fault = 'stolen-u';
    pairs[1][1].fault = 'bad';
    radio.stream.setEncrypted(true);
    const any = [peer, client, phone].map((party) => ({ party, accepts: 'any' }));
    const burst = await radio.talk(pairs, [...any, clearOnly]);
    expect(peer.frames).toEqual(pairs);
    expect(tetraBlocks(await client.heard())).toEqual(
      [0x90, 0x10, 0x82, 0x02, 0x80, 0].map((control, i) => ({ control, data: cipher[i] })),
    );
    expect([await clearOnly.heard(), await phone.heard()]).toEqual([[], []]);
    expect(burst.events.withheld).toEqual(['encrypted']);
    expect(rig.coded('TETRA', 'decode')).toBe(0);
  });

  test('keeps the place of a lost packet in encrypted voice', async () => {
    const rig = startRig();
    const [radio, port] = [await rig.party(TETRA), rig.port('TETRA')];
    radio.stream.setEncrypted(true);
    const burst = radio.openBurst().route({ party: port, accepts: 'encrypted' });
    rig.pour(
      radio,
      payloadsOf(cipher)
        .map((payload) => radio.packet(payload))
        .toSpliced(1, 1),
    );
    await burst.drain();
    expect(port.frames).toMatchObject(pairsOf(cipher).with(1, [{ fault: 'bad' }, { fault: 'bad' }]));
    expect(burst.events.withheld).toEqual([]);
  });
});

test('a TETRA payload of the wrong length is counted, and the next is heard', async () => {
  const rig = startRig();
  const [radio, listener] = [await rig.party(TETRA), await rig.party(TETRA)];
  const burst = radio.openBurst().route(listener);
  const good = tetraPayload(tetraSpeech(2));
  rig.pour(
    radio,
    [hex(''), good.subarray(2), Buffer.alloc(20 * 65), good].map((payload) => radio.packet(payload)),
  );
  await burst.drain();
  expect(payloadBytes(await listener.heard())).toEqual(good);
  expect(rig.drops()).toEqual({ malformed: 3 });
});

describe('a frame port', () => {
  test('reports stray voice, which a burst then takes as pre-roll and holds for its route', async () => {
    const rig = startRig();
    const [radio, listener] = [rig.port('TETRA'), rig.port('TETRA', { call: 1 })];
    const pairs = pairsOf(tetraSpeech(6));
    radio.stream.push(pairs[0]);
    const burst = radio.openBurst({ preRollMs: 1000 });
    pairs.slice(1).forEach((pair) => radio.stream.push(pair));
    radio.stream.close();
    await until(() => burst.events.drained.length > 0);
    await burst.route(listener).drain();
    expect(listener.frames).toEqual(pairs);
    listener.stream.push(pairs[0]);
    await until(() => listener.events.strayVoice === 1);
    const { portsFree, portsTotal } = rig.engine.counters();
    expect(portsFree).toBe(portsTotal);
  });

  test('holds 10 s of TETRA, and counts the rest', async () => {
    const rig = startRig();
    const [radio, listener] = [rig.port('TETRA'), rig.port('TETRA')];
    const frames = range(400).map((i) => noise(18, i));
    const burst = radio.openBurst();
    pairsOf(frames).forEach((pair) => radio.stream.push(pair));
    burst.route(listener);
    await until(() => listener.frames.length > 0);
    expect(listener.frames[0][0].data).toEqual(frames[67]);
    expect(rig.drops()).toEqual({ 'hold-overflow': 67 });
  });

  test('refuses frames of the wrong length by name', () => {
    const rig = startRig();
    expect(() => rig.port('TETRA').stream.push(pairsOf([Buffer.alloc(17)])[0])).toThrow('18 bytes, not 17');
    expect(() => rig.port('L16/8000').stream.push(new Int16Array(961))).toThrow('960 samples can be pushed at once');
    expect(() => rig.port('IMBE')).toThrow('a frame port cannot carry IMBE');
  });
});
