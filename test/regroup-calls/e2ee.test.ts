import { describe, expect, test } from 'vitest';
import { writeMcpttInfo } from '../../src/mcx/bodies/mcptt-info.js';
import { eventually, expectWhole, radioId } from '../support/network.js';
import { amrWb, radio, startIncident, voiced } from './incident.js';

const encryption = { algorithm: 0x84, keyId: 1 };
// No vocoder would make these, so only a path that never decodes can keep them.
const cipher = Array.from({ length: 40 }, (_, i) => Buffer.alloc(11, 255 - i));
const secret = (name) => radio(name, 0, { frames: cipher, encryption });
const PERMITTED = { lmrE2ee: 'permitted', codecs: ['AMR-WB', 'IMBE'] };
const IMBE = { codec: 'IMBE' };

describe('LMR end-to-end encryption on a regroup', () => {
  test('reaches IMBE listeners bit for bit and nobody else, burst by burst', async () => {
    const { regroup, join, rfss, spurts, idle } = await startIncident({ fire: PERMITTED, ems: PERMITTED });
    const [imbe, wideband, plough] = await Promise.all([
      join('swat', 'ems', IMBE),
      join('medic', 'ems'),
      join('plough', 'roads'),
    ]);
    await regroup(['fire', 'ems', 'roads'], { lmrE2ee: 'permitted' });
    await rfss.talk(secret('fire'));
    expect(await imbe.heard.next()).toMatchObject({ encrypted: true, frames: cipher });
    expect(await spurts.next(voiced)).toMatchObject({ talkgroup: 102, encrypted: true, frames: cipher });
    await idle();
    expect([...wideband.media.packets.all, ...plough.media.packets.all]).toEqual([]);
    expect(spurts.all.filter(voiced)).toHaveLength(1);

    await rfss.talk(radio('fire', 10));
    for (const call of [imbe, wideband, plough]) expectWhole(await call.heard.next(voiced), 10);
  });

  test('that is permitted never brings clear speech to a group where it is mandatory', async () => {
    const { regroup, join, spurts, idle } = await startIncident({
      fire: { lmrE2ee: 'mandatory', codecs: ['IMBE'] },
      ems: PERMITTED,
    });
    const [swat, medic, nurse] = await Promise.all([
      join('swat', 'fire', IMBE),
      join('medic', 'ems'),
      join('nurse', 'ems'),
    ]);
    await regroup(['fire', 'ems'], { lmrE2ee: 'permitted' });
    await medic.talk(amrWb(10));
    expect((await nurse.heard.next()).frames).toEqual(amrWb(10));
    await idle();
    expect(swat.media.packets.all).toEqual([]);
    expect(spurts.all.filter(voiced).filter(({ talkgroup }) => talkgroup === 101)).toEqual([]);
  });

  test('reaches a user in two constituents once, in the call that can carry it', async () => {
    const { regroup, join, rfss, idle } = await startIncident({ fire: PERMITTED, ems: PERMITTED });
    const [wideband, imbe] = [await join('chief', 'roads'), await join('chief', 'ems', IMBE)];
    await regroup(['fire', 'ems', 'roads'], { lmrE2ee: 'permitted' });
    await rfss.talk(secret('fire'));
    expect(await imbe.heard.next()).toMatchObject({ encrypted: true, frames: cipher });
    const heard = imbe.media.packets.all.length;
    await idle();
    await rfss.talk(radio('fire', 10));
    expectWhole(await wideband.heard.next(voiced), 10);
    expect(imbe.media.packets.all).toHaveLength(heard);
  });

  test('that is not permitted keeps encrypted voice from a group that would permit it', async () => {
    const { regroup, join, rfss, logged } = await startIncident({ fire: PERMITTED, ems: PERMITTED });
    const swat = await join('swat', 'ems', IMBE);
    await regroup(['fire', 'ems']);
    await rfss.talk(secret('fire'));
    expect((await logged('speech did not reach everyone')).reason).toBe('withheld-encrypted');
    expect((await swat.heard.next()).packets).toEqual([]);
  });

  test('that is mandatory fails a user without the codec alone, and re-invites one who is in the call', async () => {
    const { regroup, join, rfss, metric } = await startIncident({ fire: PERMITTED, ems: PERMITTED });
    const wideband = await join('medic', 'ems');
    await regroup(['fire', 'ems'], { lmrE2ee: 'mandatory' });
    await eventually(() => metric('iwf_sip_results_total', { link: 'mcx', direction: 'out', method: 'INVITE' })).toBe(
      1,
    );
    await expect(join('nurse', 'ems')).rejects.toMatchObject({ status: 488, warning: 302 });
    const swat = await join('swat', 'ems', IMBE);
    await rfss.talk(secret('fire'));
    expect(await swat.heard.next()).toMatchObject({ encrypted: true, frames: cipher });
    expect(wideband.media.packets.all).toEqual([]);
  });
});

describe('interworking security data', () => {
  const bytes = Buffer.from(Array.from({ length: 256 }, (_, i) => i));
  const data = { type: 'application/vnd.3gpp.interworking-data', text: bytes.toString('base64'), encoding: 'base64' };
  const send = ({ signalling }, requestUri, callingUser = 'sip:kmf@mcx.example.org') =>
    signalling.endpoint.request(
      'MESSAGE',
      signalling.target('controlling', [writeMcpttInfo({ requestUri, callingUser }), data]),
    );

  test("is relayed whole to an MCX user, and that user's answer comes back", async () => {
    const { mcx } = await startIncident();
    const swat = mcx.user('swat');
    expect((await send(mcx, swat.id)).status).toBe(200);
    expect((await swat.messages.next())[1]).toEqual(data);
    expect((await send(mcx, 'sip:nobody@mcx.example.org')).status).toBe(404);
  });

  test.each([
    [radioId(1007), undefined, 488, /no way to carry/],
    ['sip:swat@elsewhere.example.org', undefined, 404, /not a user of any partner/],
    ['sip:swat@mcx.example.org', 'sip:kmf@elsewhere.example.org', 403, /not a user of the partner/],
  ])('for %s from %s is refused', async (target, sender, status, cause) => {
    const response = await send((await startIncident()).mcx, target, sender);
    expect(response.status).toBe(status);
    expect(response.header('Warning')).toMatch(cause);
  });
});
