import { describe, expect, test } from 'vitest';
import { PEER_RFSS } from '../../src/lab/network.js';
import { INDICATOR } from '../../src/mcx/floor/message.js';
import { eventually, expectWhole, group, groupId } from '../support/network.js';
import { amrWb, DISPATCHER, OPERATORS, radio, startIncident, talkersHeard, voiced } from './incident.js';

const user = (name) => `sip:${name}@mcx.example.org`;
const byDispatcher = (burst) => burst.talker === DISPATCHER;

describe('a one-way regroup', () => {
  test('reaches every constituent, admits no talkback, and releases only what was made for it', async () => {
    const network = await startIncident({ ems: { call: 'prearranged' }, roads: { home: PEER_RFSS } });
    const { regroup, join, dispatch, mcx, rfss, spurts, gateway } = network;
    const engine = await join('engine', 'fire');
    await mcx.user('medic').affiliate(groupId('ems'));
    const id = await regroup(['fire', 'ems', 'roads'], { broadcast: true });
    await expect(mcx.user('engine').call(id)).rejects.toMatchObject({ status: 403, warning: 119 });

    const console = await dispatch(id);
    const talking = console.talk(amrWb(75));
    const taken = await engine.floorMessage('taken');
    expect(taken).toMatchObject({ grantedParty: DISPATCHER, mayRequest: false });
    expect(taken.indicator & INDICATOR.broadcast).toBeTruthy();
    expect((await engine.request({ priority: 255 })).reject.cause).toBe(5);
    expect((await rfss.talk(radio('fire', 5))).outcome).toBe('denied');
    await talking;

    const medic = await mcx.user('medic').answered.next();
    expect(mcx.user('medic').invitations.all).toMatchObject([{ broadcast: true, callingUser: DISPATCHER }]);
    for (const call of [engine, medic]) expect((await call.heard.next(voiced)).frames).toEqual(amrWb(75));
    for (let i = 0; i < 3; i++) expectWhole(await spurts.next(), 75);
    expect(spurts.all.map(({ talkgroup }) => talkgroup).toSorted()).toEqual([101, 102, 103]);
    await eventually(() => [console, medic, engine].map(({ session }) => session.over)).toEqual([true, true, false]);
    await eventually(() => gateway.calls().flatMap(({ legs }) => legs.map(({ peer }) => peer))).toEqual([
      user('engine'),
    ]);

    await (await dispatch(id)).talk(amrWb(5));
    expect((await engine.heard.next(voiced)).frames).toEqual(amrWb(5));
  });

  test('leaves two constituents talking at the same time, unheard by each other', async () => {
    const { regroup, join, dispatch, idle } = await startIncident();
    const [engine, ladder, medic, nurse] = await Promise.all([
      join('engine', 'fire'),
      join('ladder', 'fire'),
      join('medic', 'ems'),
      join('nurse', 'ems'),
    ]);
    await (await dispatch(await regroup(['fire', 'ems'], { broadcast: true }))).talk(amrWb(5));
    await idle();
    expect(await Promise.all([engine.request(), medic.request()])).toMatchObject([
      { type: 'granted' },
      { type: 'granted' },
    ]);
    await Promise.all([engine.talk(amrWb(20)), medic.talk(amrWb(20))]);
    await eventually(() => talkersHeard(ladder)).toEqual([DISPATCHER, user('engine')]);
    await eventually(() => talkersHeard(nurse)).toEqual([DISPATCHER, user('medic')]);
    expect([ladder, nurse].map(({ media }) => media.packets.all.length)).toEqual([25, 25]);
  });

  test('pre-empts a talker, and the queue survives it', async () => {
    const { regroup, join, dispatch } = await startIncident();
    const [engine, ladder] = await Promise.all([join('engine', 'fire'), join('ladder', 'fire')]);
    const id = await regroup(['fire', 'ems'], { broadcast: true });
    const talking = engine.talk(amrWb(500), { priority: 255 });
    await ladder.media.packets.next();
    expect((await ladder.request()).queue.position).toBe(1);
    await (await dispatch(id)).talk(amrWb(20));
    expect((await talking).outcome).toBe('revoked');
    await ladder.floorMessage('granted');
    expect((await ladder.heard.next(byDispatcher)).frames).toEqual(amrWb(20));
  });

  test('leaves an emergency talker alone, says so, and gives that group the rest', async () => {
    const { regroup, join, dispatch, logged } = await startIncident();
    const [engine, ladder, medic] = await Promise.all([
      join('engine', 'fire'),
      join('ladder', 'fire'),
      join('medic', 'ems'),
    ]);
    const id = await regroup(['fire', 'ems'], { broadcast: true });
    await engine.request({ emergency: true });
    const broadcasting = (await dispatch(id)).talk(amrWb(150));
    expect(await logged('speech did not reach everyone')).toMatchObject({ group: groupId('fire'), talker: DISPATCHER });
    expect((await engine.talk(amrWb(20))).outcome).toBe('sent');
    await broadcasting;
    expect((await medic.heard.next(voiced)).frames).toEqual(amrWb(150));
    const { frames } = await ladder.heard.next(byDispatcher);
    expect(frames.length).toBeGreaterThan(0);
    expect(frames).toEqual(amrWb(150).slice(-frames.length));
  });

  test("takes the creator's radio, on any constituent, for the broadcast", async () => {
    const users = [{ id: DISPATCHER, radio: [{ link: 'county', unit: 1 }] }];
    const { regroup, join, rfss, spurts, idle } = await startIncident({ users });
    const [engine, medic] = await Promise.all([join('engine', 'fire'), join('medic', 'ems')]);
    await regroup(['fire', 'ems'], { broadcast: true });
    await rfss.talk(radio('fire', 20, { unit: 1 }));
    for (const call of [engine, medic]) expectWhole(await call.heard.next(byDispatcher), 20);
    expect(await spurts.next()).toMatchObject({ talkgroup: 102, unit: 1 });
    await idle();
    await rfss.talk(radio('fire', 10));
    await idle();
    expect(talkersHeard(medic)).toEqual([DISPATCHER]);
  });

  test("takes the creator's radio for the broadcast when it has to pre-empt a talker first", async () => {
    const users = [{ id: DISPATCHER, radio: [{ link: 'county', unit: 1 }] }];
    const { regroup, join, rfss, spurts } = await startIncident({ users });
    const [engine, medic] = await Promise.all([join('engine', 'fire'), join('medic', 'ems')]);
    await regroup(['fire', 'ems'], { broadcast: true });
    await engine.request();
    const talking = engine.talk(amrWb(500));
    await rfss.talk(radio('fire', 20, { unit: 1 }));
    expect((await talking).outcome).toBe('revoked');
    expectWhole(await medic.heard.next(byDispatcher), 20);
    expectWhole(await spurts.next(({ talkgroup }) => talkgroup === 102), 20);
  });

  test('plays a short broadcast whole after a talker who ignores the revoke', async () => {
    const { regroup, join, dispatch } = await startIncident({ mcx: { timers: { t3: 1 } } });
    const [engine, ladder] = await Promise.all([join('engine', 'fire'), join('ladder', 'fire')]);
    const id = await regroup(['fire', 'ems'], { broadcast: true });
    await engine.request();
    await (await dispatch(id)).talk(amrWb(5));
    expect((await ladder.heard.next(byDispatcher)).frames).toEqual(amrWb(5));
  });

  test('can be overridden by a user whom the administrator names', async () => {
    const { regroup, join, dispatch, mcx } = await startIncident({ regroup: { mayOverride: [user('chief')] } });
    const engine = await join('engine', 'fire');
    const id = await regroup(['fire', 'ems'], { broadcast: true });
    const talking = (await dispatch(id)).talk(amrWb(500));
    await engine.media.packets.next();
    await (await mcx.user('chief').call(id)).talk(amrWb(10));
    expect((await talking).outcome).toBe('revoked');
    expect((await engine.heard.next(({ talker }) => talker === user('chief'))).frames).toEqual(amrWb(10));
  });

  test('is closed to a partner that does not serve its creator', async () => {
    const { regroup, dispatch } = await startIncident({ operators: [{ ...OPERATORS[0], via: [] }] });
    await expect(dispatch(await regroup(['fire', 'ems'], { broadcast: true }))).rejects.toMatchObject({ warning: 116 });
  });

  test('is closed to a creator without the right to talk', async () => {
    const { regroup, dispatch } = await startIncident({ operators: [{ ...OPERATORS[0], may: ['regroup'] }] });
    await expect(dispatch(await regroup(['fire', 'ems'], { broadcast: true }))).rejects.toMatchObject({ status: 403 });
  });
});

describe('a configured broadcast group', () => {
  const all = (broadcast) => ({ more: [group('all', undefined, { broadcast: { by: [DISPATCHER], ...broadcast } })] });

  test('of groups outranks their calls, and reaches no other', async () => {
    const { join, dispatch, mcx } = await startIncident(all({ groups: [groupId('fire'), groupId('ems')] }));
    const [engine, medic, plough] = await Promise.all([
      join('engine', 'fire'),
      join('medic', 'ems'),
      join('plough', 'roads'),
    ]);
    await mcx.user('engine').affiliate(groupId('all'));
    await expect(mcx.user('engine').call(groupId('all'))).rejects.toMatchObject({ warning: 119 });
    await medic.request();
    const talking = medic.talk(amrWb(500));
    await (await dispatch(groupId('all'))).talk(amrWb(20));
    expect((await talking).outcome).toBe('revoked');
    for (const call of [engine, medic]) expect((await call.heard.next(byDispatcher)).frames).toEqual(amrWb(20));
    expect(plough.media.packets.all).toEqual([]);
  });

  test('of groups is heard once in a patch of them', async () => {
    const { join, dispatch, regroup, idle } = await startIncident(all({ groups: [groupId('fire'), groupId('ems')] }));
    const calls = await Promise.all([join('engine', 'fire'), join('medic', 'ems')]);
    await regroup(['fire', 'ems']);
    await (await dispatch(groupId('all'))).talk(amrWb(20));
    await idle();
    await eventually(() => calls.map(({ media }) => media.packets.all.length)).toEqual([20, 20]);
  });

  test('of groups reaches a user whose older call is in a one-way regroup with one of them', async () => {
    const { join, dispatch, regroup } = await startIncident(all({ groups: [groupId('fire')] }));
    await join('chief', 'ems');
    const chief = await join('chief', 'fire');
    await regroup(['fire', 'ems'], { broadcast: true });
    await (await dispatch(groupId('all'))).talk(amrWb(10));
    expect((await chief.heard.next()).frames).toEqual(amrWb(10));
  });

  test('of users calls them, stops their own talk, and keeps other calls from them meanwhile', async () => {
    const { join, dispatch, mcx } = await startIncident(all({ users: [user('engine')] }));
    const [engine, ladder] = await Promise.all([join('engine', 'fire'), join('ladder', 'fire')]);
    await engine.request();
    const talking = engine.talk(amrWb(500));
    const broadcasting = (await dispatch(groupId('all'))).talk(amrWb(150));
    expect((await talking).outcome).toBe('revoked');
    await ladder.talk(amrWb(10));
    expect((await engine.request()).reject.cause).toBe(5);
    await broadcasting;
    expect((await (await mcx.user('engine').answered.next()).heard.next()).frames).toEqual(amrWb(150));
    expect(engine.media.packets.all).toEqual([]);
    await ladder.talk(amrWb(10));
    expect((await engine.heard.next(voiced)).frames).toEqual(amrWb(10));
  });
});
