import { once } from 'node:events';
import { resolve } from 'node:path';
import { Worker } from 'node:worker_threads';
import { expect, test } from 'vitest';
import { mediaPorts } from '../support/ports.js';
import { AES_SYNC, amrFrames, CLEAR_HEADER, issi, numbered, octetAligned, SID, spurt, steps, Z } from './packets.js';
import { amrWb, block, IMBE, LEVEL, OPUS, PCMU, range, startRig, TETRA, talk, until } from './rig.js';
import { cipherFrames, noise } from './signals.js';

test('voice flows while JavaScript is blocked', async () => {
  const rig = startRig();
  const [talker, listener] = [await rig.party(amrWb()), await rig.party(amrWb(), { call: 1 })];
  const burst = talker.openBurst().route(listener);
  for (const n of range(25)) {
    talker.send(octetAligned(numbered(n)));
    block(20);
  }
  rig.blockUntil(({ packetsSent }) => packetsSent === 25);
  await burst.drain();
  expect(amrFrames(await listener.heard())).toEqual(range(25).map(numbered));
});

test('a listener that throws is reported, and later events still come', async () => {
  const errors = [];
  const rig = startRig({ listenerFailed: (error) => errors.push(error.message) });
  const radio = await rig.party(IMBE);
  radio.events.control.push = () => {
    throw new Error('broken');
  };
  await talk(rig, radio, [issi({ type: 0 }), issi({ type: 3 })], []);
  expect(errors).toEqual(['broken', 'broken']);
});

test('a flood of control packets is cut short and counted', async () => {
  const rig = startRig({ reorderMs: 0 });
  const radio = await rig.party(IMBE);
  let sent = 0;
  for (; sent < 20_000 && !rig.drops()['event-overflow']; sent += 100) {
    radio.sendAll(Array(100).fill(issi({ type: 9 })));
    await rig.received(sent + 100);
  }
  await until(() => radio.events.control.length + rig.drops()['event-overflow'] === sent);
});

test('bad settings are refused by name', async () => {
  // A scope-less link-local address is refused by the kernel whatever the host's interfaces are.
  expect(() => startRig({ address: 'fe80::1' })).toThrow(/^cannot start media on fe80::1: /);
  expect(() => startRig({ address: 'gateway' })).toThrow('"gateway" is not an IP address');
  expect(() => startRig({ threads: 0 })).toThrow('threads must be a whole number from 1 to 64');
  expect(() => startRig({ ports: { first: 9, last: 8 } })).toThrow('9-8 is not a range of ports');
  const party = await startRig().party(amrWb());
  expect(() => party.configure({ format: amrWb({ modeSet: [] }) })).toThrow('modeSet must list at least one mode');
  expect(() => party.configure({ format: { codec: 'G729' } })).toThrow('no codec named G729');
  expect(() => party.stream.sendControl(Buffer.alloc(2000))).toThrow('2000 bytes does not fit');
});

test('closing sends what was due and frees the ports; after it everything is harmless', async () => {
  const ports = mediaPorts(2);
  const rig = startRig({ ports });
  const party = await rig.party(IMBE);
  const burst = party.openBurst().route(party);
  party.stream.sendControl(Z);
  await rig.engine.close();
  party.configure();
  burst.route(party).finish();
  party.openBurst().close();
  party.stream.close();
  await until(() => party.packets.length === 1);
  expect(startRig({ ports }).engine.createStream({ call: 0 }).port).toBe(ports.first);
});

test('an engine in a worker thread ends with it', async () => {
  const ports = mediaPorts(2);
  const source = `
    const { parentPort, workerData } = require('node:worker_threads');
    globalThis.engine = new (require(workerData.addon).Engine)(workerData.options);
    parentPort.on('message', () => parentPort.postMessage(engine.openStream(0, 1, workerData.port, 1, false)));`;
  const workerData = {
    addon: resolve(import.meta.dirname, '../../build/Release/iwf_media.node'),
    options: { address: '127.0.0.1', threads: 2, reorderMs: 60, level: LEVEL },
    port: ports.first,
  };
  const { engine } = startRig({ ports });
  const worker = new Worker(source, { eval: true, workerData });
  worker.postMessage('open');
  expect(await once(worker, 'message')).toEqual([true]);
  expect(() => engine.createStream({ call: 0 })).toThrow('no media port is free');
  await worker.terminate();
  expect(engine.createStream({ call: 0 }).port).toBe(ports.first);
});

test('garbage, and routes and formats that change in mid-stream, break no sequence and strand no burst', async () => {
  const rig = startRig({ threads: 3, ports: mediaPorts(400) });
  const formats = [
    IMBE,
    { ...IMBE, framesPerPacket: 3 },
    amrWb({ mode: 0 }),
    amrWb({ dtx: true, framesPerPacket: 3 }),
    amrWb({ modeSet: [1] }),
    TETRA,
    { ...TETRA, framesPerPacket: 1 },
    PCMU,
    { codec: 'PCMA', packetMs: 30 },
    OPUS,
  ];
  const parties = await Promise.all(range(10).map((call) => rig.party(formats[call], { call })));
  const everyone = [...parties];
  const ports = ['TETRA', 'L16/48000'].map((format, call) => rig.port(format, { call }));
  const radioVoice = [{ header: CLEAR_HEADER }, { tsn: 4, sync: AES_SYNC }, {}].flatMap((labels) =>
    spurt(cipherFrames(36), labels),
  );
  const clientVoice = [[Z], [Z], [Z, Z, Z], [SID], Array(35).fill(Z)].map((frames) => octetAligned(...frames));
  const sipRadio = {
    steadySilence: true,
    voiceDetection: { thresholdDbov: -45, hangMs: 50 },
    telephoneEvents: { sendPayloadType: 101, receivePayloadType: 101 },
  };
  const plain = { steadySilence: false, voiceDetection: undefined, telephoneEvents: undefined };
  const bursts = [];
  for (const step of range(Number(process.env.IWF_CHURN_STEPS ?? 3000))) {
    const [action, who, a, b, c] = noise(5, step);
    const party = parties[who % 10];
    const burst = bursts[a % bursts.length];
    const voice = { IMBE: radioVoice, 'AMR-WB': clientVoice }[party.settings.format.codec] ?? [
      noise(20 * (c % 9), step),
    ];
    const packet = party.packet(voice[party.sequence % voice.length], { payloadType: [13, 101][b % 32] ?? 96 });
    if (action < 150) party.sendRaw(packet);
    else if (action < 175) party.sendRaw(packet.fill(b, a % packet.length, (a % packet.length) + 1));
    else if (action < 185) party.sendRaw(noise(a * (b % 20), step), packet.subarray(0, c));
    else if (action < 200) bursts.push(party.openBurst({ preRollMs: 4 * b, tsn: [2, 4, undefined, undefined][c % 4] }));
    else if (action < 230) {
      const entry = (each, i) => ({
        party: each,
        from: ['start', 'live'][(c >> i) & 1],
        accepts: ['any', 'clear'][i % 2],
      });
      burst?.route(...[...parties, ...ports].filter((_, i) => (b * c) & (1 << i)).map(entry));
    } else if (action < 235) burst?.finish();
    else if (action < 245) party.configure({ format: formats[b % 10], ...(c % 2 ? sipRadio : plain) });
    else if (action === 255) party.stream.sendTelephoneEvent(c % 16, 40);
    else if (action === 254) party.stream.setEncrypted(c % 2 === 0);
    else if (action < 247 && everyone.length < 150) {
      party.stream.close();
      everyone.push((parties[who % 10] = await rig.party(formats[b % 10], { call: c })));
    }
    if (bursts.length > 12) bursts.shift().close();
    if (step % 10 === 0) await new Promise((resume) => setTimeout(resume, 4));
  }
  await Promise.all(bursts.map((burst) => burst.route().drain()));
  expect(everyone.flatMap(({ packets }) => packets).length).toBeGreaterThan(100);
  expect(new Set(everyone.flatMap(({ packets }) => steps(packets, 'sequence')))).toEqual(new Set([1]));
  expect(rig.drops().malformed).toBeGreaterThan(0);
});
