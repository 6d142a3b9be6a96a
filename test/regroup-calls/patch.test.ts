import { expect, test } from 'vitest';
import { PEER_RFSS } from '../../src/lab/network.js';
import { readRegroupNotice } from '../../src/mcx/bodies/regroup-notice.js';
import { INDICATOR } from '../../src/mcx/floor/message.js';
import { eventually, expectWhole, group, groupId, radioId } from '../support/network.js';
import { amrWb, DISPATCHER, radio, startIncident, talkersHeard } from './incident.js';

test('everyone in a patch hears everyone once, and radios stay on their own talkgroups', async () => {
  const { regroup, join, rfss, spurts, idle } = await startIncident();
  const [engine, medic, plough] = await Promise.all([
    join('engine', 'fire'),
    join('medic', 'ems'),
    join('plough', 'roads'),
  ]);
  await regroup(['fire', 'ems']);

  await rfss.talk(radio('fire', 20));
  expect(await spurts.next()).toMatchObject({ talkgroup: 102, unit: 1007, frames: radio('fire', 20).frames });
  for (const call of [engine, medic]) expectWhole(await call.heard.next(), 20);
  await medic.talk(amrWb(20));
  expect((await engine.heard.next()).frames).toEqual(amrWb(20));
  await eventually(() => spurts.all.map(({ talkgroup }) => talkgroup).toSorted()).toEqual([101, 102, 102]);
  await idle();

  expect(talkersHeard(engine)).toEqual([radioId(1007), 'sip:medic@mcx.example.org']);
  expect(talkersHeard(medic)).toEqual([radioId(1007)]);
  expect(plough.media.packets.all).toEqual([]);
  expect(engine.media.floor.all.find(({ type }) => type === 'taken').indicator & INDICATOR.temporary).toBeTruthy();
});

test('a patch has one floor and one queue', async () => {
  const { regroup, join, rfss } = await startIncident();
  const [engine, medic] = await Promise.all([join('engine', 'fire'), join('medic', 'ems')]);
  await regroup(['fire', 'ems']);
  expect((await engine.request()).type).toBe('granted');
  expect((await medic.request()).queue.position).toBe(1);
  expect((await rfss.talk(radio('ems', 5))).outcome).toBe('denied');
  engine.release();
  await medic.floorMessage('granted');
});

test('a user in two constituents hears each talker once, and never themself', async () => {
  const { regroup, join, rfss, mcx, idle } = await startIncident({ roads: { call: 'prearranged' } });
  const both = [await join('chief', 'fire'), await join('chief', 'ems')];
  await mcx.user('chief').affiliate(groupId('roads'));
  await regroup(['fire', 'ems', 'roads']);
  const packets = () => both.map(({ media }) => media.packets.all.length);

  await rfss.talk(radio('ems', 15));
  expectWhole(await both[0].heard.next(), 15);
  const [heard] = packets();
  await both[1].talk(amrWb(10));
  await idle();
  expect(packets()).toEqual([heard, 0]);
  expect(mcx.user('chief').invitations.all).toEqual([]);
});

test('a user in two constituents who puts one call on hold hears the patch in the other', async () => {
  const { regroup, join, idle } = await startIncident();
  const both = [await join('chief', 'fire'), await join('chief', 'ems')];
  const engine = await join('engine', 'fire');
  await regroup(['fire', 'ems']);
  await both[0].session.update({ direction: 'inactive' });
  await engine.talk(amrWb(10));
  expect((await both[1].heard.next()).frames).toEqual(amrWb(10));
  await both[0].session.update();
  await engine.talk(amrWb(10));
  await idle();
  await eventually(() => both.map(({ media }) => media.packets.all.length)).toEqual([10, 10]);
});

test('a creator without the right to talk gains none by patching', async () => {
  const id = 'sip:planner@mcx.example.org';
  const { regroup, mcx } = await startIncident({
    operators: [{ id, token: 'dispatch', may: ['regroup'] }],
    fire: { listenOnly: [id] },
    ems: { members: [] },
  });
  const planner = await mcx.user('planner').call(await regroup(['fire', 'ems']));
  expect(await planner.request()).toMatchObject({ type: 'deny', reject: { cause: 5 } });
});

test('a listener still only listens, in a broadcast group too', async () => {
  const alerts = group('alerts', undefined, {
    call: 'chat',
    broadcast: { by: ['sip:chief@mcx.example.org'], users: ['sip:pager@mcx.example.org'] },
  });
  const { regroup, join } = await startIncident({
    fire: { listenOnly: ['sip:press@mcx.example.org'] },
    more: [alerts],
  });
  const calls = await Promise.all([join('press', 'fire'), join('pager', 'alerts'), join('medic', 'ems')]);
  await regroup(['fire', 'ems', 'alerts']);
  for (const call of calls.slice(0, 2)) expect((await call.request()).reject.cause).toBe(5);
  await calls[2].talk(amrWb(10));
  for (const call of calls.slice(0, 2)) expect((await call.heard.next()).frames).toEqual(amrWb(10));
});

test('prearranged members are invited, and hear the talker from the first frame', async () => {
  const { regroup, join, mcx } = await startIncident({ ems: { call: 'prearranged' } });
  const medic = mcx.user('medic');
  medic.answering = { delayMs: 300 };
  await medic.affiliate(groupId('ems'));
  await regroup(['fire', 'ems']);
  await (await join('engine', 'fire')).talk(amrWb(10));
  expect((await (await medic.answered.next()).heard.next()).frames).toEqual(amrWb(10));
});

test("members and the creator may call the regroup's own ID, and nobody else", async () => {
  const members = ['sip:engine@mcx.example.org'];
  const { regroup, mcx, dispatch } = await startIncident({ fire: { members }, ems: { members: [] } });
  const id = await regroup(['fire', 'ems']);
  const engine = await mcx.user('engine').call(id);
  await expect(mcx.user('stranger').call(id)).rejects.toMatchObject({ status: 403, warning: 116 });
  await (await dispatch(id)).talk(amrWb(10));
  expect(await engine.heard.next()).toMatchObject({ talker: DISPATCHER, frames: amrWb(10) });
});

test('a talkgroup whose home cannot defer takes part both ways, and has its floor back afterwards', async () => {
  const { regroup, tearDown, join, rfss, spurts, idle } = await startIncident({ roads: { home: PEER_RFSS } });
  const [engine, plough] = await Promise.all([join('engine', 'fire'), join('plough', 'roads')]);
  const id = await regroup(['fire', 'roads']);
  await rfss.talk(radio('roads', 15));
  expectWhole(await engine.heard.next(), 15);
  await engine.talk(amrWb(15));
  expectWhole(await spurts.next(({ talkgroup }) => talkgroup === 103), 15);
  await idle();

  await tearDown(id);
  rfss.faults.request = 'deny';
  expect((await plough.request()).type).toBe('deny');
});

test('members are told of a regroup, late affiliates too, and of its end', async () => {
  const { regroup, tearDown, join, mcx } = await startIncident();
  const notice = async (name) => readRegroupNotice(await mcx.user(name).messages.next());
  await join('engine', 'fire');
  const id = await regroup(['fire', 'ems'], { broadcast: true, lmrE2ee: 'permitted' });
  await mcx.user('medic').affiliate(groupId('ems'));
  const extension = { broadcast: true, lmrE2ee: 'permitted', codecs: ['AMR-WB', 'IMBE'], securityLowered: false };
  for (const name of ['engine', 'medic']) expect(await notice(name)).toMatchObject({ action: 'create', id, extension });
  await tearDown(id);
  for (const name of ['engine', 'medic']) expect(await notice(name)).toMatchObject({ action: 'remove', id });
});

test('a patch is made, changed in mid-call and undone: members hear the call once, former members nothing', async () => {
  const { regroup, tearDown, join, rfss, idle } = await startIncident();
  const [medic, plough] = await Promise.all([join('medic', 'ems'), join('plough', 'roads')]);
  const first = await regroup(['fire', 'ems']);
  const talking = rfss.talk(radio('fire', 150));
  await medic.media.packets.next();
  await tearDown(first);
  const second = await regroup(['fire', 'roads']);
  expect((await talking).outcome).toBe('sent');
  await idle();
  const heard = [medic, plough].map(({ media }) => media.packets.all.length);
  expect(Math.min(...heard)).toBeGreaterThan(0);
  expect(heard[0] + heard[1]).toBeLessThanOrEqual(154);

  await tearDown(second);
  await rfss.talk(radio('fire', 10));
  await idle();
  expect([medic, plough].map(({ media }) => media.packets.all.length)).toEqual(heard);
});
