import { expect, test } from 'vitest';
import { formatAddress } from '../../src/net/address.js';
import { DOCUMENTS } from '../gms/support.js';
import { amrWb, DISPATCHER, radio, voiced } from '../regroup-calls/incident.js';
import { eventually, expectWhole, groupId } from '../support/network.js';
import { CHIEF, nextNotice, startTemporary, TEMPLATE, TEMPORARY, user } from './support.js';

const groups = ['fire', 'ems'].map(groupId);
const THEIRS = user('their-patch');

test('a MESSAGE forms a patch with the preconfigured settings, changes no document, and another removes it', async () => {
  const { message, regroups, join, mcx, rfss, spurts, gateway, idle } = await startTemporary({
    fire: { priority: 90 },
    template: { lmrE2ee: 'permitted', codecs: ['AMR-WB', 'IMBE'] },
  });
  const document = async (id) => {
    const response = await fetch(`http://${formatAddress(gateway.gms)}/${DOCUMENTS.replace(/^\//, '')}${id}`);
    return [response.status, await response.text()];
  };
  const before = await document(groups[0]);
  const medic = await join('medic', 'ems');
  expect((await message({ groups })).status).toBe(200);
  expect(await regroups()).toMatchObject([
    { id: TEMPORARY, creator: CHIEF, groups, preconfiguredGroup: TEMPLATE, priority: 40, lmrE2ee: 'permitted' },
  ]);
  expect(before[0]).toBe(200);
  expect([await document(groups[0]), (await document(TEMPORARY))[0]]).toEqual([before, 404]);
  const notice = { id: TEMPORARY, preconfiguredGroup: TEMPLATE, groups: [] };
  expect(await nextNotice(mcx.user('medic'))).toMatchObject({ ...notice, action: 'create', users: [user('medic')] });
  await mcx.user('late').affiliate(groups[0]);
  expect(await nextNotice(mcx.user('late'))).toMatchObject({ ...notice, action: 'create' });

  await rfss.talk(radio('fire', 10));
  expectWhole(await medic.heard.next(voiced), 10);
  expect((await spurts.next()).talkgroup).toBe(102);
  await idle();
  expect((await message({ action: 'remove' })).status).toBe(200);
  expect(await nextNotice(mcx.user('medic'))).toMatchObject({ ...notice, action: 'remove' });
  expect([await regroups(), medic.session.over]).toEqual([[], false]);
});

test('each refusal has its standard answer, and changes nothing', async () => {
  const { message, regroups, regroup, metric, mcx } = await startTemporary();
  const byGms = await regroup(['ems', 'roads']);
  await mcx.user('medic').affiliate(groups[1]);
  expect((await message({ users: [user('medic')] })).status).toBe(200);
  const id = groupId('second');
  for (const [request, status, warning] of [
    [{ id, groups, by: user('engine') }, 403, 160],
    [{ id, groups, by: 'sip:chief@elsewhere.example.org' }, 403, 116],
    [{ groups }, 403, 165],
    [{ id: groupId('roads'), groups }, 403, 165],
    [{ id, groups }, 403, 148],
    [{ id, groups: [groups[0], TEMPORARY] }, 403, 148],
    [{ id, groups, users: [user('medic')] }, 403, 150],
    [{ id, users: [user('*')] }, 403, 150],
    [{ id, groups, template: groupId('nowhere') }, 404, 113],
    [{ id, groups: [groups[0], TEMPLATE] }, 403, 160],
    [{ id, groups: [groups[0]] }, 480],
    [{ id, groups: [groups[0], user('police')] }, 480],
    [{ id, users: Array.from({ length: 257 }, (_, i) => user(i)) }, 400],
    [{ action: 'remove', by: user('engine') }, 403, 161],
    [{ action: 'remove', by: user('deputy') }, 403, 161],
    [{ action: 'remove', id }, 403, 163],
    [{ action: 'remove', id: byGms, by: DISPATCHER }, 403, 163],
    [{ id: THEIRS, groups }, 403, 148],
    [{ id: THEIRS, groups: [groups[0]], by: user('engine') }, 403, 160],
    [{ id: 'sip:patch@elsewhere.example.org', groups: [groups[0]] }, 403, 160],
  ]) {
    expect(await message(request), JSON.stringify(request).slice(0, 200)).toMatchObject({ status, warning });
  }
  expect((await regroups()).map((each) => each.id)).toEqual([byGms, TEMPORARY]);
  expect(await metric('iwf_regroup_refusals_total', { origin: 'sip', code: 'regroup-id-in-use' })).toBe(2);
  await expect(mcx.user('medic').call(TEMPLATE)).rejects.toMatchObject({ status: 403, warning: 167 });
});

test('an emergency keeps a regroup from being formed, and from being removed', async () => {
  const { message, join, api } = await startTemporary();
  const engine = await join('engine', 'fire');
  expect((await message({ groups, by: DISPATCHER })).status).toBe(200);
  const ladder = await join('ladder', 'roads', { emergency: true });
  await engine.session.update({ info: { emergency: true } });
  for (const call of [engine, ladder]) expect((await call.request({ emergency: true })).type).toBe('granted');
  expect(await message({ action: 'remove', by: DISPATCHER })).toMatchObject({ status: 403, warning: 169 });
  expect((await api.remove(TEMPORARY)).body.code).toBe('emergency-in-progress');
  expect(await message({ id: THEIRS, groups: [groupId('roads')] })).toMatchObject({ status: 403, warning: 166 });
});

test.each([TEMPORARY, THEIRS])(
  'a call to a constituent of %s is sent to the regroup, and cuts nobody off',
  async (id) => {
    const { message, mcx, join, rfss } = await startTemporary();
    expect((await message({ id, groups })).status).toBe(200);
    for (const name of ['engine', 'old']) {
      await expect(join(name, 'fire')).rejects.toMatchObject({ status: 403, warning: 148 });
      expect(await nextNotice(mcx.user(name))).toMatchObject({ action: 'create', id });
    }
    const calls = [
      await mcx.user('engine').call(id, { info: { associatedGroup: groups[0] } }),
      await join('old', 'fire'),
    ];
    await rfss.talk(radio('fire', 10));
    for (const call of calls) expectWhole(await call.heard.next(voiced), 10);
    expect((await join('peril', 'fire', { info: { imminentPeril: true } })).setup.status).toBe(200);
    expect((await join('mayday', 'fire', { emergency: true })).setup.status).toBe(200);
  },
);

test("a partner's regroup marks all of our groups or none, and its ID can be used again", async () => {
  const { message, regroups, regroup, tearDown, api } = await startTemporary();
  const request = { id: THEIRS, template: user('their-template'), groups: [user('police'), ...groups] };
  const holder = await regroup(['ems', 'roads']);
  expect(await message(request)).toMatchObject({ status: 403, warning: 148 });
  expect((await api.get('groups')).groups[0].regroup).toBeNull();
  await tearDown(holder);
  for (let round = 0; round < 2; round++) {
    expect([(await message(request)).status, (await message(request)).status]).toEqual([200, 200]);
    expect((await api.get('groups')).groups.map((group) => group.regroup)).toEqual([THEIRS, THEIRS, null, null]);
    expect(await message({ ...request, groups })).toMatchObject({ status: 403, warning: 165 });
    expect((await message({ id: THEIRS, action: 'remove' })).status).toBe(200);
    expect(await regroups()).toEqual([]);
  }
});

test('a one-way preconfigured group makes the regroup one-way, and a request cannot contradict it', async () => {
  const { api, regroup, join, mcx } = await startTemporary({ template: { broadcast: { by: [user('siren')] } } });
  for (const contradiction of [{ broadcast: false }, { lmrE2ee: 'permitted' }, { codecs: ['IMBE'] }]) {
    const body = { groups, preconfiguredGroup: TEMPLATE, ...contradiction };
    expect((await api.send('POST', 'regroups', { body })).body).toMatchObject({
      code: 'invalid-combination',
      detail: expect.stringContaining(Object.keys(contradiction)[0]),
    });
  }
  const id = await regroup(groups, { preconfiguredGroup: TEMPLATE });
  const engine = await join('engine', 'fire');
  await expect(mcx.user('engine').call(id)).rejects.toMatchObject({ warning: 119 });
  const siren = await mcx.user('siren').call(id, { implicit: 'grant' });
  await siren.talk(amrWb(10));
  expect((await engine.heard.next(voiced)).frames).toEqual(amrWb(10));
  await eventually(() => siren.session.over).toBe(true);
  expect((await api.get('regroups')).regroups).toMatchObject([{ id, broadcast: true }]);
});

test("an ID can be used again while a replacement partner's member still talks on its last call", async () => {
  const { message, mcx, gms, rfss } = await startTemporary({ partner: { merge: 'replacement' } });
  const officer = mcx.user('officer');
  gms.group('police', { members: [{ id: officer.id, listenOnly: false }] });
  // The simulator agrees to a MESSAGE only for an ID that it knows as a user's.
  mcx.user('police');
  const create = async () => (await message({ groups: [groupId('fire'), user('police')] })).status;
  expect(await create()).toBe(200);
  const old = await officer.answered.next();
  await old.request();
  const talking = old.talk(amrWb(1000));
  await message({ action: 'remove' });
  await eventually(create).toBe(200);
  const call = await officer.answered.next();
  old.release();
  await Promise.all([talking, old.session.ended]);
  await rfss.talk(radio('fire', 10));
  expectWhole(await call.heard.next(voiced), 10);
});
