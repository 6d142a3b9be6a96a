// What offers and answers do to the voice of a running call.

import { describe, expect, test } from 'vitest';
import { eventually, expectWhole, speech } from '../support/network.js';
import { amrWb, FIRE, join, radio, startFire } from './fire.js';

const mediaLines = ({ body }) => body.text.match(/^m=.*/gm).map((line) => line.replace(/ \d+/, ''));

describe('AMR-WB', () => {
  const Z = Buffer.from('0411223344556677889900aabbccddeeff10', 'hex');
  const OCTET_ALIGNED = 'f00411223344556677889900aabbccddeeff10';
  const BANDWIDTH_EFFICIENT = 'f044488cd115599de226402aaef3377bbfc4';

  test('each call keeps the packing that it offered, and the other packing is dropped', async () => {
    const { mcx, metric } = await startFire('chat');
    const aligned = await join(mcx, 'dispatch-1', { payloadType: 96, octetAligned: true });
    const efficient = await join(mcx, 'medic-4', { payloadType: 96 });
    expect(aligned.setup.body.text).toMatch(/^a=fmtp:96 .*octet-align=1/m);
    expect(efficient.setup.body.text).not.toContain('octet-align=1');

    for (const [talker, listener, payload] of [
      [aligned, efficient, BANDWIDTH_EFFICIENT],
      [efficient, aligned, OCTET_ALIGNED],
    ]) {
      await talker.request();
      const { host, port } = talker.media.remote.speech.address;
      talker.media.ports.rtp.send(Buffer.from(`80600001000000000000000a${payload}`, 'hex'), port, host);
      await talker.talk([Z]);
      expect((await listener.heard.next()).packets.map((packet) => packet.payload.toString('hex'))).toEqual([payload]);
    }
    await eventually(() => metric('iwf_media_packets_dropped_total', { reason: 'malformed' })).toBe(2);
  });

  test('an answer under another payload number is sent that number, and may use ours', async () => {
    const { mcx, rfss, spurts } = await startFire('prearranged');
    const user = mcx.user('dispatch-1');
    user.answering = { payloadType: 104 };
    await user.affiliate(FIRE);
    await rfss.talk(radio(10));
    const call = await user.answered.next();
    expect(call.setup.body.text).toContain('a=rtpmap:96 AMR-WB/16000');
    const burst = await call.heard.next();
    expect(new Set(burst.packets.map(({ payloadType }) => payloadType))).toEqual(new Set([104]));
    expectWhole(burst, 10);
    await call.talk(amrWb(10));
    expectWhole(await spurts.next(), 10);
  });

  test('a change of talker keeps the SSRC and sequence, moves the timestamp on, and sets the marker', async () => {
    const { mcx, rfss } = await startFire('chat');
    const [listener, talker] = [await join(mcx, 'dispatch-1'), await join(mcx, 'medic-4')];
    await rfss.talk(radio(10));
    const last = (await listener.heard.next()).packets.at(-1);
    await talker.talk(amrWb(10));
    const { packets } = await listener.heard.next();
    const [first, ...rest] = packets;
    expect(first).toMatchObject({ ssrc: last.ssrc, sequence: (last.sequence + 1) & 0xffff, marker: true });
    expect((first.timestamp - last.timestamp) | 0).toBeGreaterThanOrEqual(320);
    // A talker that a busy machine holds up comes back with a marker, on a later timestamp.
    const steps = rest.flatMap(({ timestamp, marker }, at) => (marker ? [] : (timestamp - packets[at].timestamp) | 0));
    expect(new Set(steps)).toEqual(new Set([320]));
  });
});

describe('a re-INVITE', () => {
  test.each([false, true])('moves the media for good, despite a straggler (latching %s)', async (latching) => {
    const { mcx, rfss, spurts } = await startFire('chat', { partner: { latching } });
    const call = await join(mcx, 'dispatch-1');
    await call.talk(amrWb(5));
    await spurts.next();
    const old = call.media.ports.rtp;
    await call.media.move();
    await call.session.update();
    const { host, port } = call.media.remote.speech.address;
    old.send(Buffer.from('80620001000000000000000af044488cd115599de226402aaef3377bbfc4', 'hex'), port, host);

    await rfss.talk(radio(10));
    const burst = await call.heard.next();
    expectWhole(burst, 10);
    expect(new Set(burst.packets.map((packet) => packet.port))).toEqual(new Set([call.media.ports.rtp.address().port]));
    await call.talk(amrWb(10));
    expectWhole(await spurts.next(), 10);
  });

  test('puts the call on hold, and takes it off', async () => {
    const { mcx, rfss } = await startFire('chat');
    const call = await join(mcx, 'dispatch-1');
    await call.session.update({ direction: 'sendonly' });
    expect(call.media.remote.speech.direction).toBe('recvonly');
    await rfss.talk(radio(10));
    expect((await call.heard.next()).packets).toEqual([]);
    await call.session.update();
    await rfss.talk(radio(10));
    expectWhole(await call.heard.next(), 10);
  });

  test('without an offer gets one, and the answer in the ACK counts', async () => {
    const { mcx, rfss } = await startFire('chat');
    const call = await join(mcx, 'dispatch-1');
    await call.media.move();
    await call.session.update({ offerless: true });
    // The gateway takes this one only after the ACK.
    await mcx.user('dispatch-1').affiliate(FIRE);
    await rfss.talk(radio(10));
    const burst = await call.heard.next();
    expectWhole(burst, 10);
    expect(burst.packets[0].port).toBe(call.media.ports.rtp.address().port);
  });

  test('keeps both media lines in order, with the floor parameters', async () => {
    const { mcx } = await startFire('chat');
    const call = await join(mcx, 'dispatch-1', { maxPriority: 5 });
    for (const response of [call.setup, await call.session.update(), await call.session.update({ offerless: true })]) {
      expect(mediaLines(response)).toEqual(['m=audio RTP/AVP 98', 'm=application udp MCPTT']);
      expect(response.body.text).toContain('a=fmtp:MCPTT mc_queueing;mc_priority=5\r\n');
    }
  });

  test('that declares an emergency and asks for the floor pre-empts', async () => {
    const { mcx } = await startFire('chat');
    const [talker, urgent] = [await join(mcx, 'dispatch-1'), await join(mcx, 'medic-4')];
    const talking = talker.talk(amrWb(500));
    await urgent.media.packets.next();
    await urgent.session.update({ implicitRequest: true, info: { emergency: true } });
    expect((await talking).outcome).toBe('revoked');
    await urgent.floorMessage('granted');
  });
});

describe('IMBE on the MCX side', () => {
  const encryption = { algorithm: 0x84, keyId: 1 };
  // No vocoder would make these, so only a path that never decodes can keep them.
  const cipher = Array.from({ length: 40 }, (_, i) => Buffer.alloc(11, 255 - i));

  async function start(lmrE2ee) {
    const network = await startFire('chat', { fire: { lmrE2ee, codecs: ['AMR-WB', 'IMBE'] } });
    const imbe = await join(network.mcx, 'dispatch-1', { codec: 'IMBE' });
    return { ...network, imbe, wideband: await join(network.mcx, 'medic-4') };
  }

  test('encrypted voice passes bit for bit both ways, and an AMR-WB listener gets none of it', async () => {
    const { rfss, spurts, imbe, wideband, metric } = await start('permitted');
    await rfss.talk(radio(0, { frames: cipher, encryption }));
    expect(await imbe.heard.next()).toMatchObject({ encrypted: true, frames: cipher });
    await imbe.talk(cipher, { encryption });
    expect(await spurts.next()).toMatchObject({ encrypted: true, frames: cipher });
    expect(wideband.media.packets.all).toEqual([]);
    expect(await metric('iwf_bursts_unheard_total', { reason: 'withheld-encrypted' })).toBe(2);

    await rfss.talk(radio(10));
    expect(await imbe.heard.next()).toMatchObject({ encrypted: false, frames: speech('IMBE', 10) });
    expectWhole(await wideband.heard.next(({ frames }) => frames.length > 0), 10);
  });

  test('on a group that does not permit it, encrypted voice reaches nobody', async () => {
    const { rfss, imbe, wideband, logged } = await start('not-permitted');
    await rfss.talk(radio(0, { frames: cipher, encryption }));
    expect((await logged('speech did not reach everyone')).reason).toMatch(/encrypted/);
    for (const call of [imbe, wideband]) expect((await call.heard.next()).packets).toEqual([]);
  });
});
