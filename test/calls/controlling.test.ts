// Calls on groups that are homed at the gateway.

import { describe, expect, test, vi } from 'vitest';
import { PEER_RFSS } from '../../src/lab/network.js';
import { eventually, expectWhole, radioId } from '../support/network.js';
import { amrWb, FIRE, join, radio, startFire } from './fire.js';

test.each([
  ['UDP', {}],
  ['TCP', { transport: 'tcp' }],
  ['IPv6', { host: '::1' }],
  ['TCP on IPv6', { host: '::1', transport: 'tcp' }],
])('a radio and an MCPTT user hear each other over %s', async (_name, where) => {
  const { mcx, rfss, spurts } = await startFire('prearranged', where);
  const user = mcx.user('dispatch-1');
  await user.affiliate(FIRE);

  await rfss.talk(radio(20));
  const call = await user.answered.next();
  if (where.transport) expect(call.setup.source.transport).toBe('tcp');
  const burst = await call.heard.next();
  expect(burst.talker).toBe(radioId(1007));
  expectWhole(burst, 20);

  expect(await call.talk(amrWb(20))).toEqual({ outcome: 'sent', framesSent: 20 });
  const spurt = await spurts.next();
  expect(spurt).toMatchObject({ talkgroup: 101, unit: 9000000, ended: true });
  expectWhole(spurt, 20);
});

test('listed users cross under their own identities, both ways', async () => {
  const users = [
    { id: 'sip:engine-7@iwf.example.org', radio: [{ link: 'county', unit: 1007 }] },
    { id: 'sip:dispatch-1@mcx.example.org', radio: [{ link: 'county', unit: 8000001 }] },
  ];
  const { mcx, rfss, spurts } = await startFire('chat', { users });
  const call = await join(mcx, 'dispatch-1');
  await rfss.talk(radio(5));
  expect((await call.heard.next()).talker).toBe(users[0].id);
  await call.talk(amrWb(5));
  expect((await spurts.next()).unit).toBe(8000001);
});

describe('a prearranged group', () => {
  test('invites the affiliated members but the caller, and passes AMR-WB on unchanged', async () => {
    const { mcx, spurts } = await startFire('prearranged');
    const [caller, member, other] = ['dispatch-1', 'medic-4', 'medic-5'].map((name) => mcx.user(name));
    await Promise.all([caller.affiliate(FIRE), member.affiliate(FIRE)]);
    member.answering = { octetAligned: true };
    const call = await caller.call(FIRE);
    await call.talk(amrWb(15));

    expect(await member.invitations.next()).toMatchObject({ callingUser: caller.id, callingGroup: FIRE });
    expect(await (await member.answered.next()).heard.next()).toMatchObject({ talker: caller.id, frames: amrWb(15) });
    expectWhole(await spurts.next(), 15);
    expect([caller.invitations.all, other.invitations.all, call.media.packets.all]).toEqual([[], [], []]);
  });

  test.each([300, 1000])('a member who answers after %i ms hears the radio from its first frame', async (delayMs) => {
    const { mcx, rfss } = await startFire('prearranged');
    const [prompt, slow] = [mcx.user('dispatch-1'), mcx.user('medic-4')];
    slow.answering = { delayMs };
    await Promise.all([prompt.affiliate(FIRE), slow.affiliate(FIRE)]);
    await rfss.talk(radio(25));
    for (const user of [prompt, slow]) expectWhole(await (await user.answered.next()).heard.next(), 25);
  });

  test('a member who declines holds nobody up', async () => {
    const { mcx, rfss, logged } = await startFire('prearranged');
    const [member, absent] = [mcx.user('dispatch-1'), mcx.user('medic-4')];
    absent.answering = { decline: true };
    await Promise.all([member.affiliate(FIRE), absent.affiliate(FIRE)]);
    await rfss.talk(radio(10));
    expectWhole(await (await member.answered.next()).heard.next(), 10);
    expect(await logged('leg left')).toMatchObject({ peer: absent.id, reason: expect.stringContaining('110') });
  });

  test('invites one who affiliates in mid-call, and lets one who left call in again', async () => {
    const { mcx, rfss } = await startFire('prearranged');
    const [first, late] = [mcx.user('dispatch-1'), mcx.user('medic-4')];
    await first.affiliate(FIRE);
    const talking = rfss.talk(radio(1000));
    const call = await first.answered.next();
    await call.media.packets.next();
    await call.session.hangUp();
    await late.affiliate(FIRE);
    const entrants = [await late.answered.next(), await first.call(FIRE)];
    for (const entrant of entrants) await entrant.media.packets.next();
    await Promise.all([rfss.release(101), talking]);
    for (const entrant of entrants) expect((await entrant.heard.next()).talker).toBe(radioId(1007));
  });

  test.each([
    [503, 2],
    [486, 1],
  ])('a member whose invitation gets %i is invited %i times over two talk spurts', async (status, times) => {
    const { mcx, rfss, logged } = await startFire('prearranged');
    const [away, member] = [mcx.user('medic-4'), mcx.user('dispatch-1')];
    const invited = vi.spyOn(away, 'invited').mockImplementation(async (request) => request.respond(status));
    await Promise.all([away.affiliate(FIRE), member.affiliate(FIRE)]);
    await rfss.talk(radio(5));
    const call = await member.answered.next();
    await Promise.all([call.heard.next(), logged('leg left')]);
    await rfss.talk(radio(5));
    await call.heard.next();
    expect(invited).toHaveBeenCalledTimes(times);
  });

  test('invites its members anew once the last has left, although the radios keep the call up', async () => {
    const { mcx, rfss } = await startFire('prearranged');
    const user = mcx.user('dispatch-1');
    await user.affiliate(FIRE);
    for (let round = 0; round < 2; round++) {
      await rfss.talk(radio(5));
      const call = await user.answered.next();
      expectWhole(await call.heard.next(), 5);
      await call.session.hangUp();
    }
  });

  test('names the radio that calls, and its emergency, in the invitation', async () => {
    const { mcx, rfss } = await startFire('prearranged');
    const user = mcx.user('dispatch-1');
    await user.affiliate(FIRE);
    await rfss.talk(radio(2, { emergency: true }));
    expect(await user.invitations.next()).toMatchObject({ callingUser: radioId(1007), emergency: true });
  });

  test('invites its members to a radio call in which nobody talks yet', async () => {
    const { mcx, rfss } = await startFire('prearranged');
    const user = mcx.user('dispatch-1');
    await user.affiliate(FIRE);
    await rfss.call(101);
    expect((await user.invitations.next()).callingUser).toBe('sip:iwf@iwf.example.org');
  });

  test.each([
    ['affiliate again', 3600],
    ['say nothing', 0.3],
  ])('invites the members of a restarted partner back into the call, if they %s', async (how, keepaliveSeconds) => {
    const { mcx, rfss } = await startFire('prearranged', { partner: { keepaliveSeconds } });
    const users = [mcx.user('dispatch-1'), mcx.user('medic-4')];
    const affiliate = () => Promise.all(users.map((user) => user.affiliate(FIRE)));
    const answered = () => Promise.all(users.map((user) => user.answered.next()));
    await affiliate();
    await rfss.talk(radio(5));
    for (const call of await answered()) await call.heard.next();
    mcx.restart();
    if (how === 'affiliate again') await affiliate();
    const calls = await answered();
    await rfss.talk(radio(10));
    for (const call of calls) expectWhole(await call.heard.next(), 10);
  });

  test('is released on both sides after its hang time, and can be called again', async () => {
    const { mcx, rfss, gateway, logged } = await startFire('prearranged', { fire: { hangTimeSeconds: 1.5 } });
    const user = mcx.user('dispatch-1');
    await user.affiliate(FIRE);
    for (let round = 0; round < 2; round++) {
      const released = new Promise((resolve) => rfss.once('released', resolve));
      // Longer than the hang time, which must not run while someone talks.
      await rfss.talk(radio(90));
      const call = await user.answered.next();
      expectWhole(await call.heard.next(), 90);
      expect([await call.session.ended, await released]).toEqual(['bye', 101]);
      expect((await logged('leg released')).reason).toBe('hang time over');
      await eventually(() => gateway.calls()).toEqual([]);
    }
  });
});

describe('a chat group', () => {
  test('invites nobody, and keeps its members past the hang time', async () => {
    const { mcx, rfss, spurts } = await startFire('chat', { fire: { hangTimeSeconds: 1.5 } });
    await mcx.user('medic-4').affiliate(FIRE);
    const call = await join(mcx, 'dispatch-1');
    const released = new Promise((resolve) => rfss.once('released', resolve));
    await rfss.talk(radio(5));
    await released;
    await call.talk(amrWb(10));
    expectWhole(await spurts.next(), 10);
    expect(mcx.user('medic-4').invitations.all).toEqual([]);
  });

  test('tells one who joins in mid-burst who talks', async () => {
    const { mcx, rfss } = await startFire('chat');
    const early = await join(mcx, 'dispatch-1');
    const talking = rfss.talk(radio(1000));
    await early.media.packets.next();
    const late = await mcx.user('medic-4').join(FIRE);
    expect(await late.media.floor.next()).toMatchObject({ type: 'taken', grantedParty: radioId(1007) });
    await late.media.packets.next();
    await rfss.release(101);
    expectWhole(await early.heard.next(), (await talking).framesSent);
  });
});

describe('affiliation', () => {
  const affiliated = async (notices) => (await notices.next()).users.map(({ id }) => id);

  test('is reported to a subscriber as it comes and goes', async () => {
    const { mcx, metric } = await startFire('prearranged');
    const user = mcx.user('dispatch-1');
    const notices = await user.follow(FIRE);
    expect(await affiliated(notices)).toEqual([]);
    await user.affiliate(FIRE);
    expect(await affiliated(notices)).toEqual([user.id]);
    expect(await metric('iwf_affiliations')).toBe(1);
    await user.deaffiliate(FIRE);
    expect(await affiliated(notices)).toEqual([]);
  });

  test('is implied by joining a chat group', async () => {
    const { mcx } = await startFire('chat');
    await join(mcx, 'dispatch-1');
    expect(await affiliated(await mcx.user('dispatch-1').follow(FIRE))).toEqual(['sip:dispatch-1@mcx.example.org']);
  });

  test('ending it while talking hangs up that user alone, and frees the floor', async () => {
    const { mcx } = await startFire('chat');
    const [leaving, staying] = [await join(mcx, 'dispatch-1'), await join(mcx, 'medic-4')];
    const talking = leaving.talk(amrWb(500));
    await staying.media.packets.next();
    await mcx.user('dispatch-1').deaffiliate(FIRE);
    expect([await leaving.session.ended, (await talking).outcome]).toEqual(['bye', 'call-ended']);
    expect((await staying.talk(amrWb(5))).outcome).toBe('sent');
  });

  test('ending it while the invitation rings cancels that', async () => {
    const { mcx, rfss, metric } = await startFire('prearranged');
    const user = mcx.user('dispatch-1');
    user.answering = { delayMs: 20_000 };
    await user.affiliate(FIRE);
    await rfss.talk(radio(2));
    await user.invitations.next();
    await user.deaffiliate(FIRE);
    await eventually(() => metric('iwf_sip_results_total', { method: 'INVITE', status: 487 })).toBe(1);
    expect(await metric('iwf_legs', { network: 'mcptt' })).toBe(0);
  });
});

describe('a talkgroup homed at an RFSS', () => {
  const start = () => startFire('chat', { fire: { home: PEER_RFSS } });

  test('carries speech both ways, whole although the grant is slow', async () => {
    const { mcx, rfss, spurts, gateway } = await start();
    const call = await join(mcx, 'dispatch-1');
    rfss.faults.grantDelayMs = 300;
    await call.talk(amrWb(15));
    expectWhole(await spurts.next(), 15);
    expect(gateway.calls()[0].floor.control).toBe('deferring');
    await rfss.talk(radio(15));
    const burst = await call.heard.next();
    expect(burst.talker).toBe(radioId(1007));
    expectWhole(burst, 15);
  });

  test("the RFSS's denial reaches the MCPTT user", async () => {
    const { mcx, rfss } = await start();
    const call = await join(mcx, 'dispatch-1');
    rfss.faults.request = 'deny';
    expect((await call.request()).type).toBe('deny');
    rfss.faults.request = undefined;
    expect((await call.request()).type).toBe('granted');
  });
});
