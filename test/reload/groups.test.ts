import { expect, test } from 'vitest';
import { parseConfig } from '../../src/config/load.js';
import { DOCUMENTS, http } from '../gms/support.js';
import { followCall } from '../regroup-calls/far-server.js';
import { amrWb, DISPATCHER, radio } from '../regroup-calls/incident.js';
import { eventually, expectWhole, group, groupId, partnerGroup, runGateway } from '../support/network.js';
import { chat, edit, EMS, FIRE, startReloadable, userId } from './rig.js';

const ended = (call) => eventually(() => call.session.over).toBe(true);

test('an added group and user work, and a removed group is gone from every side', async () => {
  const { reload, join, rfss, mcx, api, link, callOf } = await startReloadable();
  const [fire, ems] = [await join('medic', FIRE), await join('medic', EMS)];
  const { id } = callOf(FIRE);
  await reload((settings) => {
    settings.groups[1] = chat('roads', 103);
    settings.users = [{ id: 'sip:engine-7@iwf.example.org', radio: [{ link: 'county', unit: 1007 }] }];
  });
  await ended(ems);
  await expect(mcx.user('medic').join(EMS)).rejects.toThrow('404');
  await expect(rfss.register(102)).rejects.toThrow();
  expect((await api.get('groups')).groups.map((each) => each.id)).toEqual([FIRE, groupId('roads')]);
  expect([callOf(FIRE).id, fire.session.over, link('county').peers[0].groups]).toEqual([id, false, [FIRE]]);

  await rfss.register(103);
  const roads = await join('medic', groupId('roads'));
  await rfss.talk(radio('roads', 10));
  const burst = await roads.heard.next();
  expect(burst.talker).toBe('sip:engine-7@iwf.example.org');
  expectWhole(burst, 10);
});

test('a removed member is out at once, and the rights of those who stay change in their call', async () => {
  const listenOnly = [userId('cadet')];
  const { reload, join, mcx, api, spurts } = await startReloadable({ groups: [chat('fire', 101, { listenOnly })] });
  const [leaver, medic, cadet, talker] = await Promise.all(
    ['leaver', 'medic', 'cadet', 'talker'].map((name) => join(name, FIRE)),
  );
  const presence = await mcx.user('leaver').follow(FIRE);
  await presence.next();
  await talker.request();
  await reload(({ groups: [fire] }) => {
    fire.members = [userId('cadet')];
    fire.listenOnly = [userId('medic'), userId('talker')];
  });
  await Promise.all([ended(leaver), ended(talker)]);
  expect((await presence.next()).users).toEqual([]);
  await expect(join('leaver', FIRE)).rejects.toThrow('403');
  expect((await api.get('groups')).groups[0].affiliated).not.toContain(userId('leaver'));
  expect((await medic.talk(amrWb(5))).outcome).toBe('denied');
  expect((await cadet.talk(amrWb(10))).outcome).toBe('sent');
  expectWhole(await medic.heard.next(({ talker }) => talker === userId('cadet')), 10);
  expectWhole(await spurts.next(({ frames }) => frames.length > 0), 10);
});

test("partners' views follow: group documents, and who may see a call's participants", async () => {
  const { reload, join, mcx, gateway } = await startReloadable();
  await join('medic', FIRE);
  const { notices } = await followCall(mcx.signalling, { requestUri: FIRE, callingUser: userId('leaver') });
  await reload(({ groups }) => {
    groups[0].members = [userId('medic')];
    groups[1] = chat('roads', 103);
  });
  expect(await notices.next(({ state }) => state.startsWith('terminated'))).toMatchObject({
    state: 'terminated;reason=rejected',
    users: [],
  });
  const status = async (id) => (await http(gateway.gms, 'GET', DOCUMENTS + id)).status;
  expect([await status(EMS), await status(groupId('roads'))]).toEqual([404, 200]);
});

test('a group of another kind loses its call and keeps its affiliations', async () => {
  const { reload, join, rfss, mcx } = await startReloadable();
  const before = await join('medic', FIRE);
  await reload(({ groups }) => (groups[0].call = 'prearranged'));
  await ended(before);
  await rfss.register(101);
  await rfss.talk(radio('fire', 10));
  expectWhole(await (await mcx.user('medic').answered.next()).heard.next(), 10);
});

test('a broadcast group reaches the groups that it has now', async () => {
  const all = group('all', undefined, { members: [], broadcast: { by: [DISPATCHER], groups: [FIRE] } });
  const { reload, join, mcx } = await startReloadable({ groups: [chat('fire', 101), chat('ems', 102), all] });
  const [fire, ems] = [await join('medic', FIRE), await join('nurse', EMS)];
  await reload(({ groups }) => (groups[2].broadcast.groups = [EMS]));
  const call = await mcx.user('console').call(all.id, { implicit: 'grant', info: { callingUser: DISPATCHER } });
  await call.talk(amrWb(10));
  expect((await ems.heard.next()).frames).toEqual(amrWb(10));
  expect(fire.media.packets.all).toEqual([]);
});

test('an operator who loses the right to talk is off the air on their one-way regroup', async () => {
  const { reload, regroup, mcx } = await startReloadable();
  const id = await regroup(['fire', 'ems'], { broadcast: true });
  const dispatch = () => mcx.user('console').call(id, { implicit: 'grant', info: { callingUser: DISPATCHER } });
  const call = await dispatch();
  await reload(({ operators }) => (operators[0].may = ['view']));
  await ended(call);
  await reload(({ operators }) => (operators[0].may = ['view', 'talk']));
  expect((await dispatch()).hasFloor).toBe(true);
});

test('a group in a regroup is neither removed nor made another kind, and its patch outlasts other changes', async () => {
  const { reload, refusal, regroup, tearDown, join, rfss, api } = await startReloadable();
  const id = await regroup(['fire', 'ems']);
  const remove = ({ groups }) => groups.pop();
  expect(await refusal(remove)).toBe(
    `${EMS} is in the regroup ${id}, so it cannot be removed; tear the regroup down first`,
  );
  expect(await refusal(({ groups }) => (groups[0].lmrE2ee = 'permitted'))).toContain('its lmrE2ee cannot change');
  expect(await refusal(({ groups }) => groups.push({ ...chat('roads', 103), id }))).toContain('is the ID of a regroup');
  const medic = await join('medic', EMS);
  await reload(({ groups }) => groups.push(chat('roads', 103), chat('water', 104)));
  await rfss.talk(radio('fire', 10));
  expectWhole(await medic.heard.next(), 10);
  await regroup(['roads', 'water']);
  await tearDown(id);
  await reload(({ groups }) => groups.splice(1, 1));
  await reload((settings) => (settings.regroup = { enabled: false }));
  expect((await api.get('capabilities')).regroup.enabled).toBe(false);
});

test('a regroup keeps its preconfigured group, and one restored without a group does not get it back', async () => {
  const template = group('template', undefined, { preconfiguredOnly: true });
  const first = await startReloadable({ groups: [chat('fire', 101), chat('ems', 102), template] });
  const id = await first.regroup(['fire', 'ems'], { preconfiguredGroup: template.id });
  expect(await first.refusal(({ groups }) => groups.pop())).toContain(`the regroup ${id} rests on ${template.id}`);
  await first.gateway.close();

  const { gateway, logs } = await runGateway(edit(first.text, ({ groups }) => groups.shift()));
  expect(await gateway.reload(async () => parseConfig(first.text))).toBe(false);
  expect(logs.all.findLast(({ reasons }) => reasons).reasons).toEqual([expect.stringContaining(`rests on ${FIRE}`)]);
});

test('a group in an emergency keeps its place, its talkgroup and its link', async () => {
  const { reload, refusal, rfss, api } = await startReloadable();
  await rfss.talk(radio('fire', 5, { emergency: true }));
  const standing = await api.get('emergencies');
  expect(await refusal(({ groups }) => groups.shift())).toMatch(/fire@.* has an emergency.* cannot be removed/);
  for (const change of [({ groups }) => (groups[0].radio = []), ({ links }) => (links[0].framesPerPacket = 2)])
    expect(await refusal(change)).toContain('its radios on link county cannot be cut off');
  await reload(({ groups }) => groups.pop());
  expect([standing.emergencies.length, await api.get('emergencies')]).toEqual([1, standing]);
});

test("a partner is not moved from under its group's emergency", async () => {
  const { refusal, rfss, mcx, api, link } = await startReloadable({ groups: [partnerGroup('police', 101)] });
  await mcx.group('police').affiliations.any();
  await rfss.talk(radio('fire', 5, { emergency: true }));
  await eventually(async () => [link('mcx').peers[0].state, (await api.get('emergencies')).emergencies.length]).toEqual(
    ['up', 1],
  );
  expect(await refusal(({ mcx }) => (mcx.partners[0].controlling = userId('elsewhere')))).toContain(
    "its partner's sip and controlling cannot change",
  );
});

test('each key that only a restart can change is named, and nothing else in the file takes effect', async () => {
  const { refusal, api } = await startReloadable();
  const reasons = await refusal((settings) => {
    settings.groups.pop();
    settings.dataDir += '-2';
    settings.http.listen = '127.0.0.1:1';
    settings.media.reorderMs = 20;
    settings.mcx.sip.listen = '127.0.0.1:2';
    settings.floor = { maxQueue: 1 };
    delete settings.mcx.gms;
  });
  expect(reasons.match(/^\S+(?= cannot change while)/gm).sort()).toEqual([
    'dataDir',
    'floor.maxQueue',
    'http.listen.port',
    'mcx.gms',
    'mcx.sip.listen.port',
    'media.reorderMs',
  ]);
  expect((await api.get('groups')).groups).toHaveLength(2);
});

test('a partner is removed with its users, and added again with its group', async () => {
  const { reload, refusal, regroup, tearDown, join, mcx, gms, rfss, link } = await startReloadable({
    partner: { defersFloor: true },
    regroup: { allowForeignGroups: true },
  });
  const medic = await join('medic', FIRE);
  let partners;
  const remove = (settings) => {
    partners = settings.mcx.partners.splice(0);
    for (const each of settings.groups) each.members = [];
  };
  gms.group('theirs');
  const id = await regroup(['ems', 'sip:theirs@mcx.example.org']);
  expect(await refusal(remove)).toContain(`the regroup ${id} rests on mcx.example.org`);
  await tearDown(id);
  await reload(({ mcx }) => (mcx.partners[0].maxPriority = 10));
  expect(await medic.request({ priority: 200 })).toMatchObject({ type: 'granted', priority: 10 });

  await reload(remove);
  await ended(medic);
  expect(link('mcx').peers).toEqual([]);
  await expect(join('medic', FIRE)).rejects.toThrow('403');

  const police = mcx.group('police');
  await reload((settings) => {
    settings.mcx.partners = partners;
    settings.groups.push(partnerGroup('police', 105));
  });
  await police.affiliations.any();
  await rfss.register(105);
  await rfss.talk(radio('fire', 10, { talkgroup: 105 }));
  expectWhole(await (await police.joined.next()).media.ear.heard.next(), 10);
  await reload(({ groups }) => groups.pop());
  await eventually(() => police.affiliations.users).toEqual([]);
});
