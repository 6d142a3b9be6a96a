import { expect, test } from 'vitest';
import { eventually, portRange } from '../support/network.js';
import { amrWb, FIRE, join, startFire } from './fire.js';
import { INFO, multipart, rawPeer, sdp, udpSocket } from './raw-peer.js';

const CALLS = 500;
const ACK_TIMEOUT_MS = 32_000;

test('500 calls that end every way leave a pool of 20 ports whole', { timeout: 120_000 }, async () => {
  const ports = portRange(20);
  await udpSocket('127.0.0.1', parseInt(ports) + 4);
  const { mcx, metric, logs } = await startFire('chat', { media: { ports } });
  const held = await join(mcx, 'dispatch-1');
  const free = await metric('iwf_media_ports_free');
  const peer = await rawPeer(mcx);

  async function hangUp(call) {
    call.ack();
    expect((await call.bye()).status).toBe(200);
  }
  const endings = [
    async function bye() {
      const call = peer.invite();
      expect((await call.answer()).status).toBe(200);
      await hangUp(call);
    },
    async function cancel() {
      const call = peer.invite();
      call.cancel();
      const { status } = await call.answer();
      expect([200, 487]).toContain(status);
      await (status === 200 ? hangUp(call) : call.ack());
    },
    async function notAcceptable() {
      const call = peer.invite(multipart(sdp(peer.media.port, { rtpmap: 'G729/8000' }), INFO));
      expect((await call.answer()).status).toBe(488);
      call.ack();
    },
    // The same client's next call replaces such a call. Only the last has to wait for the ACK's timeout.
    async function noAck() {
      expect((await peer.invite().answer()).status).toBe(200);
    },
  ];
  for (let index = 0; index < CALLS; index++) await endings[index % endings.length]();

  expect(await metric('iwf_media_ports_free')).toBeLessThan(free);
  await logs.next(({ reason }) => reason === 'no-ack', 2 * ACK_TIMEOUT_MS);
  await eventually(() => metric('iwf_media_ports_free')).toBe(free);
  const listener = await join(mcx, 'medic-4');
  await held.talk(amrWb(10));
  expect((await listener.heard.next()).frames).toEqual(amrWb(10));
});

test('when the pool is empty a call gets 500, and those that stand go on', async () => {
  const { mcx } = await startFire('chat', { media: { ports: portRange(20) }, register: false });
  const attempts = await Promise.allSettled(Array.from({ length: 8 }, (_, i) => mcx.user(`medic-${i}`).join(FIRE)));
  const [talker, listener, leaver] = attempts.flatMap(({ value }) => value ?? []);
  expect(new Set(attempts.flatMap(({ reason }) => reason?.status ?? []))).toEqual(new Set([500]));
  await talker.talk(amrWb(5));
  expect((await listener.heard.next()).frames).toEqual(amrWb(5));
  await leaver.session.hangUp();
  await join(mcx, 'dispatch-1');
});
