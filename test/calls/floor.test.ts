// The gateway as floor control server.

import { expect, test } from 'vitest';
import { encodeFloorMessage } from '../../src/mcx/floor/message.js';
import { eventually, expectWhole, radioId } from '../support/network.js';
import { amrWb, FIRE, join, radio, startFire } from './fire.js';
import { udpSocket } from './raw-peer.js';

const joinAll = (mcx, ...names) => Promise.all(names.map((name) => join(mcx, name)));

test.each(['request', 'grant'])(
  'an INVITE with an implicit %s starts the call and takes the floor',
  async (implicit) => {
    const { mcx, spurts } = await startFire('prearranged');
    const user = mcx.user('dispatch-1');
    await user.affiliate(FIRE);
    const call = await user.call(FIRE, { implicit });
    expect(call.media.remote.floor).toMatchObject({ implicitRequest: true, granted: implicit === 'grant' });
    expect((await call.talk(amrWb(15))).outcome).toBe('sent');
    expectWhole(await spurts.next(), 15);
  },
);

test('an implicit request while someone talks is queued, not granted', async () => {
  const { mcx } = await startFire('chat');
  const talker = await join(mcx, 'dispatch-1');
  await talker.request();
  const call = await mcx.user('medic-4').join(FIRE, { implicit: 'grant' });
  expect(call.hasFloor).toBe(false);
  expect((await call.floorMessage('queue-position-info')).queue.position).toBe(1);
  talker.release();
  await call.floorMessage('granted');
});

test('the queue is by priority, then by arrival, and each is told its position', async () => {
  const { mcx, gateway } = await startFire('chat');
  const [talker, first, second, urgent] = await joinAll(mcx, 'dispatch-1', 'medic-4', 'medic-5', 'chief-2');
  expect(await talker.request()).toMatchObject({ type: 'granted', duration: 30 });
  expect((await first.request({ priority: 10 })).queue).toEqual({ position: 1, priority: 10 });
  expect((await second.request({ priority: 10 })).queue).toEqual({ position: 2, priority: 10 });
  expect((await urgent.request({ priority: 100 })).queue).toEqual({ position: 1, priority: 100 });
  expect((await second.floorMessage('queue-position-info')).queue.position).toBe(3);
  second.media.sendFloor({ type: 'queue-position-request' });
  expect((await second.floorMessage('queue-position-info')).queue.position).toBe(3);
  expect(gateway.calls()[0].floor.queue).toHaveLength(3);

  talker.release();
  await Promise.all([first, second, urgent].map((call) => call.talk(amrWb(5))));
  for (const name of ['chief-2', 'medic-4', 'medic-5']) {
    expect(await talker.heard.next()).toMatchObject({ talker: mcx.user(name).id, frames: amrWb(5) });
  }
});

test('one who cannot queue is denied, and so is one who may only listen', async () => {
  const { mcx } = await startFire('chat', { fire: { listenOnly: ['sip:scanner@mcx.example.org'] } });
  const [talker, scanner] = await joinAll(mcx, 'dispatch-1', 'scanner');
  const unqueued = await join(mcx, 'medic-4', { queueing: false });
  await talker.request();
  expect(await scanner.floorMessage('taken')).toMatchObject({ mayRequest: false });
  expect((await unqueued.request()).reject.cause).toBe(1);
  expect((await scanner.request()).reject.cause).toBe(5);
});

test.each([
  ['an emergency', { emergency: true }],
  ['a pre-emptive priority', { priority: 200 }],
])('%s takes the floor from an MCPTT talker', async (_name, options) => {
  const { mcx, spurts } = await startFire('chat');
  const [talker, urgent] = await joinAll(mcx, 'dispatch-1', 'chief-2');
  const talking = talker.talk(amrWb(500));
  await urgent.media.packets.next();
  expect((await urgent.talk(amrWb(10), options)).outcome).toBe('sent');
  expect((await talking).outcome).toBe('revoked');
  expect(talker.media.floor.all.find(({ type }) => type === 'revoke').reject.cause).toBe(4);
  const emergency = options.emergency ?? false;
  expect(await talker.heard.next()).toMatchObject({ talker: mcx.user('chief-2').id, emergency, frames: amrWb(10) });
  const spurt = await spurts.next(({ unit }) => unit === 9000001);
  expect(spurt.emergency).toBe(emergency);
  expectWhole(spurt, 10);
});

test('a priority above what the SDP allows does not pre-empt', async () => {
  const { mcx } = await startFire('chat');
  const [talker, capped] = [await join(mcx, 'dispatch-1'), await join(mcx, 'medic-4', { maxPriority: 5 })];
  await talker.request();
  expect((await capped.request({ priority: 255 })).queue).toEqual({ position: 1, priority: 5 });
});

test("a radio's emergency takes the floor from an MCPTT talker, and is heard whole", async () => {
  const { mcx, rfss } = await startFire('chat');
  const [talker, listener] = await joinAll(mcx, 'dispatch-1', 'medic-4');
  const talking = talker.talk(amrWb(500));
  await listener.media.packets.next();
  expect((await rfss.talk(radio(20, { emergency: true }))).outcome).toBe('sent');
  expect((await talking).outcome).toBe('revoked');
  const burst = await talker.heard.next();
  expect(burst).toMatchObject({ talker: radioId(1007), emergency: true });
  expectWhole(burst, 20);
});

test('an MCPTT emergency mutes a talking radio', async () => {
  const { mcx, rfss, spurts } = await startFire('chat');
  const call = await join(mcx, 'dispatch-1');
  const talking = rfss.talk(radio(500));
  await call.media.packets.next();
  expect((await call.talk(amrWb(10), { emergency: true })).outcome).toBe('sent');
  expect((await talking).outcome).toBe('muted');
  expectWhole(await spurts.next(), 10);
});

test('a talker who goes on too long is revoked, and must wait', async () => {
  const { mcx } = await startFire('chat', { floor: { maxTalkSeconds: 0.3 }, mcx: { timers: { t9: 60 } } });
  const call = await join(mcx, 'dispatch-1');
  expect((await call.talk(amrWb(500))).outcome).toBe('revoked');
  expect((await call.floorMessage('revoke')).reject.cause).toBe(2);
  await call.floorMessage('idle');
  expect((await call.request()).reject.cause).toBe(4);
});

test('a talker who vanishes does not keep the floor', async () => {
  const { mcx } = await startFire('chat', { mcx: { timers: { t1: 1 } } });
  const [talker, next] = await joinAll(mcx, 'dispatch-1', 'medic-4');
  await talker.request();
  await talker.media.speak(amrWb(5));
  expect((await next.talk(amrWb(5))).outcome).toBe('sent');
});

test('voice without the floor goes nowhere, is counted, and earns a revoke', async () => {
  const { mcx, spurts, metric } = await startFire('chat');
  const [intruder, talker, listener] = await joinAll(mcx, 'medic-4', 'dispatch-1', 'chief-2');
  const stray = amrWb(60).slice(30);
  await intruder.media.speak(stray);
  expect((await intruder.floorMessage('revoke')).reject.cause).toBe(3);
  await Promise.all([talker.talk(amrWb(20)), intruder.media.speak(stray)]);
  expect((await listener.heard.next()).frames).toEqual(amrWb(20));
  expect(listener.media.packets.all).toHaveLength(20);
  expectWhole(await spurts.next(), 20);
  await eventually(() => metric('iwf_media_packets_dropped_total', { reason: 'no-floor' })).toBeGreaterThanOrEqual(30);
});

test('a floor packet from another port is dropped and counted', async () => {
  const { mcx, metric, gateway } = await startFire('chat');
  const [call, other] = [await join(mcx, 'dispatch-1'), await udpSocket()];
  other.send(encodeFloorMessage({ type: 'request' }, 1), call.media.remote.floor.address);
  await eventually(() => metric('iwf_media_packets_dropped_total', { reason: 'wrong-source' })).toBe(1);
  expect([gateway.calls()[0].floor.state, other.received.all]).toEqual(['idle', []]);
});

test('with latching, floor control answers the port that the first packet came from', async () => {
  const { mcx } = await startFire('chat', { partner: { latching: true } });
  const [call, other] = [await join(mcx, 'dispatch-1'), await udpSocket()];
  other.send(encodeFloorMessage({ type: 'request' }, 1), call.media.remote.floor.address);
  const GRANTED = 0x81;
  expect(String(await other.received.next((packet) => packet[0] === GRANTED))).toContain('MCPT');
  expect(call.media.floor.all.map(({ type }) => type)).not.toContain('granted');
});

test('a cut-off floor packet is counted, and harms nothing', async () => {
  const { mcx, metric } = await startFire('chat');
  const call = await join(mcx, 'dispatch-1');
  const request = encodeFloorMessage({ type: 'request', user: 'sip:dispatch-1@mcx.example.org' }, 1);
  const { host, port } = call.media.remote.floor.address;
  for (let length = 1; length < request.length; length++) call.media.ports.floor.send(request, 0, length, port, host);
  await eventually(() => metric('iwf_bad_input_total', { reason: 'bad-floor-packet' })).toBe(request.length - 1);
  expect((await call.request()).type).toBe('granted');
});
