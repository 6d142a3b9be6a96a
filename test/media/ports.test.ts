import { execFileSync } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { PortPool } from '../../src/media/port-pool.js';
import { PortsExhaustedError } from '../../src/media/types.js';
import { mediaPorts } from '../support/ports.js';
import { amrFrames, hex, octetAligned, Z } from './packets.js';
import { amrWb, range, startRig, talk, udp, until } from './rig.js';

const openCall = (engine, call = 0) => [engine.createStream({ call }), engine.createChannel(() => undefined)];

describe('the pool', () => {
  test('serves 500 calls from 20 ports around a foreign socket and a held call', async () => {
    const ports = mediaPorts(20);
    await udp('127.0.0.1', ports.first + 7);
    const rig = startRig({ ports });
    const [talker, listener] = [await rig.party(amrWb()), await rig.party(amrWb())];
    const free = rig.engine.counters().portsFree;
    const forbidden = [talker, listener]
      .flatMap(({ stream }) => [stream.port, stream.port + 1])
      .concat(ports.first + 7);
    for (const call of range(500)) {
      const [stream, channel] = openCall(rig.engine, call);
      expect(stream.port % 2).toBe(0);
      expect(new Set([...forbidden, stream.port, stream.port + 1, channel.port]).size).toBe(8);
      stream.close();
      channel.close();
    }
    expect(rig.engine.counters()).toMatchObject({ portsFree: free, portsTotal: 20 });
    await talk(rig, talker, [octetAligned(Z)], [listener]);
    expect(amrFrames(await listener.heard())).toEqual([Z]);
  });

  test('wastes no port, says when it is empty, and can be refilled at once', () => {
    const { engine } = startRig({ ports: mediaPorts(12) });
    for (const round of range(20)) {
      const open = range(4).flatMap((call) => openCall(engine, call + round));
      expect(() => engine.createStream({ call: 0 })).toThrow(PortsExhaustedError);
      expect(() => engine.createChannel(() => undefined)).toThrow(PortsExhaustedError);
      for (const each of [...open, ...open]) each.close();
      expect(engine.counters().portsFree).toBe(12);
    }
  });

  test('counts as empty, and loses no port, while the process is out of file descriptors', () => {
    const { engine } = startRig({ ports: mediaPorts(12) });
    execFileSync('prlimit', [`--pid=${process.pid}`, '--nofile=1024:']);
    const files = [];
    try {
      expect(() => range(1024).forEach(() => files.push(openSync('/dev/null')))).toThrow('EMFILE');
      expect(() => engine.createStream({ call: 0 })).toThrow(PortsExhaustedError);
      expect(() => engine.createChannel(() => undefined)).toThrow(PortsExhaustedError);
    } finally {
      for (const file of files) closeSync(file);
    }
    openCall(engine);
    expect(engine.counters().portsFree).toBe(9);
  });

  test('reuses the longest-free port first', () => {
    const pool = new PortPool({ first: 1000, last: 1007 });
    const take = () => pool.takePair(() => true);
    const taken = range(3).map(take);
    for (const i of [1, 0, 2]) for (const port of [taken[i], taken[i] + 1]) pool.release(port);
    expect(range(4).map(take)).toEqual([1006, 1002, 1000, 1004]);
  });
});

describe('a channel', () => {
  const FLOOR = hex('80cc0002 00000001 4d435054');

  async function setUp(latching) {
    const rig = startRig();
    const received = [];
    const channel = rig.engine.createChannel((datagram) => received.push(datagram));
    const [negotiated, other] = [await udp(), await udp()];
    const configure = (socket = negotiated) => channel.configure({ remote: socket.address, latching });
    return { rig, channel, received, negotiated, other, configure };
  }

  test('judges early packets when configured, and talks only to the negotiated port', async () => {
    const { rig, channel, received, negotiated, other, configure } = await setUp(false);
    channel.send(hex('00'));
    other.send(FLOOR, channel.port);
    negotiated.send(FLOOR, channel.port);
    await rig.received(2);
    configure();
    channel.send(FLOOR);
    await until(() => negotiated.received.length > 0);
    expect(negotiated.received[0].data).toEqual(FLOOR);
    expect(received).toEqual([FLOOR]);
    expect(rig.drops()).toEqual({ 'wrong-source': 1 });
  });

  test('latches on to an APP packet, but not on to noise or a straggler', async () => {
    const { rig, channel, received, negotiated, other, configure } = await setUp(true);
    configure();
    (await udp()).send(Buffer.alloc(12), channel.port);
    other.send(FLOOR, channel.port);
    await until(() => received.length === 1);
    channel.send(FLOOR);
    await until(() => other.received.length === 1);

    const moved = await udp();
    configure(moved);
    for (const straggler of [other, negotiated]) straggler.send(FLOOR, channel.port);
    await until(() => rig.drops()['wrong-source'] === 3);
    channel.send(FLOOR);
    await until(() => moved.received.length === 1);
    expect(received).toHaveLength(1);
  });
});
