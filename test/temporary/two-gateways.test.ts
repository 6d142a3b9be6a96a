import { expect, test } from 'vitest';
import { readMcpttInfo } from '../../src/mcx/bodies/mcptt-info.js';
import { splitBody } from '../../src/sip/multipart.js';
import { amrWb, radio, voiced } from '../regroup-calls/incident.js';
import { startSites } from '../regroup-calls/two-sites.js';
import { eventually, expectWhole } from '../support/network.js';
import { callTemporary, LOCATION, nextNotice, sendRegroup, user } from './support.js';

const TEMPLATE = { preconfiguredOnly: true, radio: [] };
const GROUPS = { fire: {}, ems: { call: 'prearranged' }, roads: {}, empty: { radio: [] }, template: TEMPLATE };
const idsAt = async (site) => (await site.api.get('regroups')).regroups.map(({ id }) => id);

test('a regroup by MESSAGE forms from either end, carries talk, and is all or nothing', async () => {
  const sites = await startSites(() => GROUPS);
  const calls = await Promise.all(sites.map((site) => site.join('engine')));
  for (const [here, there] of [sites, sites.toReversed()]) {
    const request = { id: here.id('patch'), template: here.id('template'), by: here.id('dispatch') };
    const groups = [here.id('fire'), there.id('fire'), there.id('ems')];
    const holder = await there.regroup([there.id('ems'), there.id('roads')]);
    expect(await sendRegroup(here.mcx, { ...request, groups })).toMatchObject({
      status: 480,
      text: expect.stringContaining('148'),
    });
    const body = { groups, preconfiguredGroup: request.template };
    expect((await here.api.send('POST', 'regroups', { body })).body).toMatchObject({
      code: 'partner-refused',
      partnerCode: 'already-regrouped',
      group: there.id('ems'),
    });
    expect([await idsAt(here), await idsAt(there)]).toEqual([[], [holder]]);
    await there.tearDown(holder);

    expect((await sendRegroup(here.mcx, { ...request, groups })).status).toBe(200);
    expect(await idsAt(there)).toEqual([request.id]);
    expect(await nextNotice(there.mcx.user('engine'))).toMatchObject({ action: 'create', id: request.id });
    await there.rfss.talk(radio('ems', 10));
    for (const call of calls) expectWhole(await call.heard.next(voiced), 10);
    await Promise.all(sites.map((site) => site.idle()));
    expect((await sendRegroup(here.mcx, { ...request, action: 'remove' })).status).toBe(200);
    await eventually(() => idsAt(there)).toEqual([]);
    for (const site of sites) {
      const { messages } = site.mcx.user('engine');
      await messages.next((parts) => parts.some(({ text }) => text.includes('>remove<')));
    }
  }

  const [north, south] = sites;
  const users = [north.mcx.user('medic').id, south.id('county-1007')];
  const listed = (list) =>
    north.api.send('POST', 'regroups', { body: { users: list, preconfiguredGroup: north.id('template') } });
  expect((await listed(users.slice(1))).body.code).toBe('no-user-reached');
  expect((await listed(users)).body.warnings).toMatchObject([{ code: 'user-not-reached', user: users[1] }]);
  expect(await idsAt(south)).toEqual([]);
}, 90_000);

test("a temporary broadcast carries the request's elements to the other gateway's members", async () => {
  const [north, south] = await startSites(() => GROUPS);
  const [medic, engine] = [south.mcx.user('medic'), north.mcx.user('engine')];
  await Promise.all([medic.affiliate(south.id('ems')), engine.affiliate(north.id('ems'))]);
  const info = {
    callingUser: north.id('dispatch'),
    preconfiguredGroup: north.id('template'),
    functionalAlias: user('commander'),
  };
  const groups = [north.id('ems'), south.id('ems'), south.id('empty'), south.id('nowhere')];
  const request = { id: north.id('all'), groups, info, priority: 9, parts: [LOCATION] };

  const holder = await south.regroup([south.id('empty'), south.id('roads')]);
  await expect(callTemporary(north.mcx.user('console'), request)).rejects.toMatchObject({ status: 403, warning: 148 });
  expect([await idsAt(north), medic.invitations.all, engine.invitations.all]).toEqual([[], [], []]);
  await south.tearDown(holder);

  const call = await callTemporary(north.mcx.user('console'), request);
  const { results } = readMcpttInfo(splitBody(call.setup.body)).call;
  expect(results.map(({ code }) => code)).toEqual(['ok', 'ok', 'no-members', 'partner-refused']);
  const talking = call.talk(amrWb(150));
  const invited = await medic.answered.next();
  await (await south.mcx.user('late').call(request.id, { info: { associatedGroup: groups[2] } })).media.packets.next();
  await talking;
  expect(medic.invitations.all).toMatchObject([
    {
      ...info,
      callingGroup: request.id,
      associatedGroup: groups[1],
      broadcast: true,
      requestedPriority: 9,
      call: { temporaryGroup: true, implicitRequest: true },
    },
  ]);
  expect(splitBody(invited.setup.body)).toContainEqual(LOCATION);
  expect((await invited.heard.next(voiced)).frames).toEqual(amrWb(150));
  expectWhole(await south.spurts.next(), 150);
  expect(await invited.session.ended).toBe('bye');
  await eventually(() => idsAt(north)).toEqual([]);
  expect(medic.messages.all).toEqual([]);
}, 90_000);

test("our radios on the other gateway's group follow its warning 148 to the regroup", async () => {
  const police = 'sip:police@south.example.org';
  const [north, south] = await startSites((site) =>
    site === 'north'
      ? { police: { id: police, members: [], call: 'prearranged' } }
      : { police: { members: ['sip:*@north.example.org'], call: 'prearranged' }, ems: {}, template: TEMPLATE },
  );
  await eventually(async () => (await south.api.get('groups')).groups[0].affiliated).toHaveLength(1);
  const medic = await south.join('medic', 'ems');
  await south.regroup([police, south.id('ems')], { preconfiguredGroup: south.id('template') });
  expect((await north.rfss.talk(radio('fire', 20))).outcome).toBe('sent');
  expectWhole(await medic.heard.next(voiced), 20);
}, 60_000);
