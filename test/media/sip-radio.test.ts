// What the engine does for a link that has no floor control.

import { describe, expect, test } from 'vitest';
import { decodeAll, encodeAll } from '../../src/media/codecs.js';
import { g711Pcm, opusCodec, opusPayloads } from './ends.js';
import { amrFrames, hex, octetAligned, payloadBytes, steps, tetraBlocks, tetraPayload } from './packets.js';
import { amrWb, block, OPUS, PCMU, range, startRig, talk, TETRA, until } from './rig.js';
import { dbovBetween, joined, peak, pieces, syllables, tone } from './signals.js';
import { samplesOf } from '../../src/media/samples.js';

const LINKS = [
  { format: PCMU, rate: 8000, pack: (pcm) => encodeAll('PCMU', pcm), read: (packets) => g711Pcm('PCMU', packets) },
  {
    format: amrWb(),
    rate: 16000,
    pack: (pcm) => encodeAll('AMR-WB', pcm).map((frame) => octetAligned(frame)),
    read: (packets) => decodeAll('AMR-WB', amrFrames(packets)),
  },
  {
    format: TETRA,
    rate: 8000,
    pack: (pcm) => pieces(encodeAll('TETRA', pcm), 2).map(tetraPayload),
    read: (packets) =>
      decodeAll(
        'TETRA',
        tetraBlocks(packets).map(({ data }) => data),
      ),
  },
  {
    format: OPUS,
    rate: 48000,
    pack: opusPayloads,
    read(packets) {
      const codec = opusCodec();
      return joined(packets.map(({ payload }) => samplesOf(codec.decode(payload))));
    },
  },
];
const voiceDetection = { thresholdDbov: -45, hangMs: 300 };
const telephoneEvents = { sendPayloadType: 101, receivePayloadType: 102 };
const EVENT = { payloadType: 102, ticks: 0 };

/** A key press behind the voice shows that the engine has dealt with all of it. */
async function settle(party) {
  const before = party.events.tones.length;
  party.send(hex('0f 8a 0140'), EVENT);
  await until(() => party.events.tones.length === before + 2);
}

describe.for(LINKS)('$format.codec', ({ format, rate, pack, read }) => {
  test('a quiet line holds no floor; speech starts once, and stops after the hang time', async () => {
    const rig = startRig();
    const radio = await rig.party(format, { voiceDetection, telephoneEvents });
    const burst = radio.openBurst();
    radio.sendAll(pack(syllables(rate, 0.5, -62)));
    await settle(radio);
    await burst.drain();
    expect([radio.events.speech, burst.events.voice]).toEqual([[], 0]);
    radio.sendAll(pack(syllables(rate, 0.5)));
    await until(() => radio.events.speech.length === 2);
    expect(radio.events.speech).toEqual([true, false]);
    expect(radio.events.strayVoice).toBeGreaterThan(0);
  });

  test('steady silence is silent, and shares one clock with a burst', async () => {
    const rig = startRig();
    const [talker, radio] = [await rig.party(PCMU), await rig.party(format, { steadySilence: true, call: 1 })];
    await until(() => radio.packets.length >= 5);
    expect(peak(read(radio.packets))).toBeLessThan(30);
    await talk(rig, talker, encodeAll('PCMU', syllables(8000, 0.2)), [radio]);
    const played = (await radio.heard()).length;
    await until(() => radio.packets.length >= played + 6);
    const pcm = read(radio.packets);
    expect(peak(pcm)).toBeGreaterThan(2000);
    expect(peak(pcm.subarray(-rate / 50))).toBeLessThan(60);
    expect(steps(radio.packets, 'timestamp').filter((step) => step === 0 || step >= 2 ** 31)).toEqual([]);
  });
});

test('a click is not speech, and pre-roll keeps the sound that came before detection', async () => {
  const rig = startRig();
  const [radio, listener] = [await rig.party(PCMU, { voiceDetection, telephoneEvents }), await rig.party(PCMU)];
  const before = encodeAll('PCMU', tone(500, 8000, 0.02));
  radio.sendAll(before);
  await settle(radio);
  expect(radio.events).toMatchObject({ speech: [], strayVoice: 0 });
  const word = encodeAll('PCMU', tone(500, 8000, 0.1));
  radio.sendAll(word);
  await until(() => radio.events.speech.length > 0);
  await radio.openBurst({ preRollMs: 1000 }).route(listener).drain();
  expect(payloadBytes(await listener.heard()).subarray(-6 * 160)).toEqual(Buffer.concat(word));
});

describe('telephone events', () => {
  test('are passed up once each, also with the start, or the end, lost', async () => {
    const rig = startRig();
    const radio = await rig.party(PCMU, { telephoneEvents });
    const send = (timestamp, ...payloads) => payloads.forEach((text) => radio.send(hex(text), { ...EVENT, timestamp }));
    send(0, '0a 0a 00a0', '0a 0a 0140', '0a 8a 01e0', '0a 8a 01e0', '0a 8a 01e0');
    send(800, '0a 8a 01e0');
    send(1600, '0b 0a ffff');
    send(1600 + 0xffff, '0b 0a 00a0', '0b 0a');
    await until(() => radio.events.tones.length >= 6);
    expect(radio.events.tones).toEqual(['start 10', 'end 10', 'start 10', 'end 10', 'start 11', 'end 11']);
    expect(rig.drops()).toEqual({ malformed: 1 });
  });

  test('are sent in turn, with a marker, a growing duration and three ends', async () => {
    const rig = startRig();
    const radio = await rig.party(PCMU, { telephoneEvents });
    radio.stream.sendTelephoneEvent(10, 60);
    radio.stream.sendTelephoneEvent(11, 40);
    await until(() => radio.packets.length === 9);
    const { packets } = radio;
    expect(packets.map(({ marker, payload }) => (marker ? 'M' : '') + payload.toString('hex')).join(' ')).toBe(
      'M0a0a00a0 0a0a0140 0a8a01e0 0a8a01e0 0a8a01e0 M0b0a00a0 0b8a0140 0b8a0140 0b8a0140',
    );
    expect(steps(packets, 'timestamp').map((step) => step > 0)).toEqual(range(8).map((i) => i === 4));
    expect(new Set(packets.map(({ payloadType }) => payloadType))).toEqual(new Set([101]));
  });

  test('are ended when the stream closes, and counted when they cannot be sent', async () => {
    const rig = startRig();
    const [radio, plain] = [await rig.party(PCMU, { telephoneEvents }), await rig.party(PCMU)];
    plain.stream.sendTelephoneEvent(1, 100);
    range(17).forEach(() => radio.stream.sendTelephoneEvent(1, 1000));
    radio.stream.close();
    await until(() => radio.packets.filter(({ payload }) => payload[1] & 0x80).length === 3);
    expect(rig.drops()).toEqual({ 'send-failed': 2 });
  });
});

test('Opus that is lost or malformed is concealed and counted, and its clock runs at 48 kHz', async () => {
  const rig = startRig();
  const [phone, port, other] = [await rig.party(OPUS), rig.port('L16/16000'), await rig.party(OPUS)];
  const burst = phone.openBurst().route(port, other);
  const payloads = opusPayloads(tone(250, 48000, 0.3)).with(10, hex('ff ff ff'));
  phone.sendRaw(...payloads.map((payload) => phone.packet(payload)).toSpliced(5, 1));
  await until(() => port.frames.length === 16);
  await burst.drain();
  expect(dbovBetween(joined(port.frames), 16000, 100, 120)).toBeGreaterThan(-20);
  expect(rig.engine.counters()).toMatchObject({ packetsLost: 1, framesConcealed: 2 });
  expect(rig.drops()).toEqual({ malformed: 1 });
  const packets = await other.heard();
  expect(new Set(steps(packets, 'timestamp'))).toEqual(new Set([960]));
  expect(packets.map(({ marker }) => marker)).toEqual(packets.map((_, i) => i === 0));
});

test('the end of an Opus burst waits for a busy decoder', async () => {
  const rig = startRig({ reorderMs: 0 });
  const [phone, port] = [await rig.party(OPUS), rig.port('L16/16000')];
  const burst = phone.openBurst().route(port);
  rig.pour(
    phone,
    opusPayloads(tone(250, 48000, 0.1)).map((payload) => phone.packet(payload)),
  );
  burst.finish();
  block(50);
  await burst.drain();
  expect(port.frames).toHaveLength(6);
});
