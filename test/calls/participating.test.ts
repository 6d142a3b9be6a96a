// Calls on groups that are homed at the partner, which decides who talks.

import { expect, test } from 'vitest';
import { Session } from '../../src/lab/mcx/session.js';
import { eventually, expectWhole, partnerGroup, radioId, startNetwork } from '../support/network.js';
import { amrWb, radio } from './fire.js';

const DISPATCH = 'sip:dispatch-1@mcx.example.org';
const GATEWAY = 'sip:iwf@iwf.example.org';

async function start({ call, ...settings } = {}) {
  const network = await startNetwork({ groups: [partnerGroup('police', 101, { call })], ...settings });
  const police = network.mcx.group('police');
  await police.affiliations.any();
  return { ...network, police };
}

const heardIn = (session) => session.media.ear.heard.next();

test.each([
  ['prearranged', 'udp'],
  ['prearranged', 'tcp'],
  ['chat', 'udp'],
  ['chat', 'tcp'],
])('a radio talks into a %s group over %s, and hears the answer', async (call, transport) => {
  const { police, rfss, spurts } = await start({ call, transport });
  expect(police.affiliations.users).toEqual([GATEWAY]);
  await rfss.talk(radio(20));
  const callingUser = call === 'chat' ? GATEWAY : radioId(1007);
  expect(await police.invitations.next()).toMatchObject({ sessionType: call, callingUser });
  const burst = await heardIn(await police.joined.next());
  expect(burst.talker).toBe(radioId(1007));
  expectWhole(burst, 20);

  await police.talk(DISPATCH, amrWb(20));
  const spurt = await spurts.next();
  expect(spurt.unit).toBe(9000000);
  expectWhole(spurt, 20);
  expect(police.invitations.all).toHaveLength(1);
});

test("the partner's invitation brings in the radios, and its BYE releases them", async () => {
  const { police, rfss, spurts, gateway } = await start();
  rfss.faults.answerDelayMs = 300;
  await police.talk(DISPATCH, amrWb(20));
  expectWhole(await spurts.next(), 20);
  const released = new Promise((resolve) => rfss.once('released', resolve));
  await police.release();
  await released;
  await eventually(() => gateway.calls()).toEqual([]);
});

test.each([
  [{ answerDelayMs: 300 }, true],
  [{ grantDelayMs: 300 }, true],
  [{ answerDelayMs: 1000 }, false],
  [{ grantDelayMs: 1000 }, false],
])('with the partner slow by %o, a radio is heard whole (it asks first: %s)', async (faults, announce) => {
  const { police, rfss } = await start();
  Object.assign(police.faults, faults);
  expect((await rfss.talk(radio(25, { announce }))).outcome).toBe('sent');
  const burst = await heardIn(await police.joined.next());
  expect(burst.talker).toBe(radioId(1007));
  expectWhole(burst, 25);
});

test('a partner that wants its caller affiliated is called as the gateway, and still told the radio', async () => {
  const { police, rfss } = await start();
  police.faults.callerMustAffiliate = true;
  await rfss.talk(radio(10));
  const burst = await heardIn(await police.joined.next());
  expect(burst.talker).toBe(radioId(1007));
  expectWhole(burst, 10);
  expect(police.invitations.all.map(({ callingUser }) => callingUser)).toEqual([radioId(1007), GATEWAY]);
});

test.each(['deny', 'ignore'])('if the partner chooses to %s a request, the radio is denied', async (request) => {
  const { police, rfss } = await start({ call: 'chat', mcx: { timers: { t101: 0.2 } } });
  const session = await police.joined.next();
  police.faults.request = request;
  expect((await rfss.talk(radio(10))).outcome).toBe('denied');
  expect(session.media.packets.all).toEqual([]);
});

test('a radio waits in the queue at the partner', async () => {
  const { police, rfss, gateway, spurts } = await start({ link: { queueRequests: true } });
  const talking = police.talk(DISPATCH, amrWb(125));
  const session = await police.joined.next();
  await new Promise((resolve) => rfss.on('packet', ({ type }) => type === 'progress' && resolve()));
  const waiting = rfss.talk(radio(10));
  await eventually(() => gateway.calls()[0].floor.queue).toMatchObject([{ user: radioId(1007) }]);
  expect([(await talking).outcome, (await waiting).outcome]).toEqual(['sent', 'sent']);
  expectWhole(await spurts.next(), 125);
  expectWhole(await heardIn(session), 10);
});

test("a radio's emergency pre-empts at the partner", async () => {
  const { police, rfss } = await start();
  const talking = police.talk(DISPATCH, amrWb(500));
  await new Promise((resolve) => rfss.on('packet', ({ type }) => type === 'progress' && resolve()));
  expect((await rfss.talk(radio(10, { emergency: true }))).outcome).toBe('sent');
  expect((await talking).outcome).toBe('revoked');
  const burst = await heardIn(await police.joined.next());
  expect(burst).toMatchObject({ talker: radioId(1007), emergency: true });
  expectWhole(burst, 10);
});

test("the partner's revoke mutes the radio, and the next talker is heard whole", async () => {
  const { police, rfss, spurts } = await start();
  const talking = rfss.talk(radio(500));
  await (await police.joined.next()).media.packets.next();
  expect((await police.talk(DISPATCH, amrWb(15), { emergency: true })).outcome).toBe('sent');
  expect((await talking).outcome).toBe('muted');
  expectWhole(await spurts.next(), 15);
});

test.each(['prearranged', 'chat'])('after the partner restarts, a %s group comes back by itself', async (call) => {
  const { mcx, police, rfss, spurts } = await start({ call, partner: { keepaliveSeconds: 0.3 } });
  await rfss.talk(radio(5));
  await heardIn(await police.joined.next());
  mcx.restart();
  await police.affiliations.any();
  if (call === 'prearranged') await police.call(DISPATCH);
  const session = await police.joined.next();
  await police.talk(DISPATCH, amrWb(10));
  expectWhole(await spurts.next(), 10);
  await rfss.talk(radio(10));
  expectWhole(await heardIn(session), 10);
});

test('a new invitation from a restarted partner replaces the dialog that it forgot', async () => {
  const { mcx, police, spurts } = await start();
  await police.call(DISPATCH);
  mcx.restart();
  police.affiliations.set(GATEWAY, ['kept']);
  await police.talk(DISPATCH, amrWb(10));
  expectWhole(await spurts.next(), 10);
});

test('a second invitation to a call that stands gets 486 with warning 123', async () => {
  const { mcx, police, spurts } = await start();
  await police.call(DISPATCH);
  const second = await Session.open(mcx.signalling, 'controlling', {});
  const info = { requestUri: GATEWAY, callingUser: DISPATCH, callingGroup: police.id };
  await expect(second.invite(info)).rejects.toMatchObject({ status: 486, warning: 123 });
  await police.talk(DISPATCH, amrWb(10));
  expectWhole(await spurts.next(), 10);
});

test('the gateway affiliates again if the partner drops it, and de-affiliates when it stops', async () => {
  const { police, gateway, logged } = await start();
  await logged('affiliated at the partner');
  police.affiliations.set(GATEWAY, []);
  await police.affiliations.any();
  await eventually(() => gateway.links()[0].peers[0].groups).toEqual([police.id]);
  await gateway.close();
  expect(police.affiliations.users).toEqual([]);
});
