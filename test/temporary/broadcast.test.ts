import { expect, test } from 'vitest';
import { readMcpttInfo } from '../../src/mcx/bodies/mcptt-info.js';
import { splitBody } from '../../src/sip/multipart.js';
import { amrWb, radio, voiced } from '../regroup-calls/incident.js';
import { eventually, expectWhole, group, groupId } from '../support/network.js';
import { callTemporary, CHIEF, LOCATION, startTemporary, TEMPLATE, TEMPORARY, user } from './support.js';

const groups = ['fire', 'ems'].map(groupId);

test('one INVITE reaches every group with no notice, gives each result, and leaves nothing behind', async () => {
  const { mcx, chief, join, rfss, spurts, regroups, gateway, api } = await startTemporary({
    ems: { call: 'prearranged' },
    more: [group('empty')],
  });
  const [medic, waiting] = [mcx.user('medic'), mcx.user('waiting')];
  const engine = await join('engine', 'fire');
  await Promise.all([medic.affiliate(groups[1]), waiting.affiliate(groups[0])]);
  const listed = [...groups, groupId('empty'), user('police')];
  const info = { functionalAlias: user('commander') };
  const call = await callTemporary(chief, { groups: listed, info, priority: 9, parts: [LOCATION] });
  expect(readMcpttInfo(splitBody(call.setup.body)).call.results).toMatchObject([
    { id: listed[0], code: 'ok' },
    { id: listed[1], code: 'ok' },
    { id: listed[2], code: 'no-members' },
    { id: listed[3], code: 'partner-refused', detail: expect.stringContaining('404') },
  ]);
  const talking = call.talk(amrWb(75));
  await engine.floorMessage('taken');
  expect((await engine.request()).reject.cause).toBe(5);
  expect((await rfss.talk(radio('fire', 5))).outcome).toBe('denied');
  await talking;

  const invited = [await medic.answered.next(), await waiting.answered.next()];
  const invitation = { ...info, callingUser: CHIEF, callingGroup: TEMPORARY, preconfiguredGroup: TEMPLATE };
  expect([...medic.invitations.all, ...waiting.invitations.all]).toMatchObject(
    groups.toReversed().map((associatedGroup) => ({
      ...invitation,
      associatedGroup,
      broadcast: true,
      requestedPriority: 9,
      call: { temporaryGroup: true, implicitRequest: true },
    })),
  );
  expect(splitBody(invited[0].setup.body)).toContainEqual(LOCATION);
  for (const each of [engine, ...invited]) expect((await each.heard.next(voiced)).frames).toEqual(amrWb(75));
  for (let i = 0; i < 2; i++) expectWhole(await spurts.next(), 75);
  await eventually(regroups).toEqual([]);
  await eventually(() => gateway.calls().flatMap(({ legs }) => legs.map(({ peer }) => peer))).toEqual([user('engine')]);
  expect([medic, waiting, chief, mcx.user('engine')].flatMap(({ messages }) => messages.all)).toEqual([]);
  await eventually(async () => JSON.stringify(await api.get('history?type=regroup-deleted'))).toContain(TEMPORARY);

  await medic.call(groups[1]);
  await mcx.user('nurse').affiliate(groups[1]);
  expect(await mcx.user('nurse').invitations.next()).toMatchObject({ callingGroup: groups[1], call: undefined });
});

test('members enter late, by affiliating or by calling the temporary group', async () => {
  const { mcx, chief, join } = await startTemporary({ ems: { call: 'prearranged' } });
  const engine = await join('engine', 'fire');
  const call = await callTemporary(chief, { groups });
  const talking = call.talk(amrWb(1000));
  await engine.media.packets.next();
  await mcx.user('medic').affiliate(groups[1]);
  const late = [await mcx.user('medic').answered.next(), await mcx.user('ladder').call(TEMPORARY)];
  for (const each of late) await each.media.packets.next();
  expect((await late[1].request()).reject.cause).toBe(5);
  expect(mcx.user('medic').messages.all).toEqual([]);
  call.release();
  await call.session.hangUp();
  await talking;
  expect(await late[0].session.ended).toBe('bye');
});

test('a request that breaks a condition, or names a regrouped group, is refused', async () => {
  const { mcx, chief, regroup, regroups } = await startTemporary();
  const id = await regroup(['ems', 'roads']);
  const users = [mcx.user('medic').id];
  for (const [request, warning, caller = chief] of [
    [{ groups }, 148],
    [{ groups }, 160, mcx.user('engine')],
    [{ groups, users }, 150],
    [{ groups, info: { call: { groups } } }, 150],
    [{ users, info: { call: undefined, preconfiguredGroup: undefined } }, 150],
    [{ id: groups[0], info: { call: undefined } }, 150],
    [{ groups, info: { broadcast: undefined } }, 150],
    [{ groups, info: { preconfiguredGroup: undefined } }, 150],
    [{ groups, id }, 165],
    [{ groups, id: user('theirs') }, 100],
  ]) {
    await expect(callTemporary(caller, request), JSON.stringify(request)).rejects.toMatchObject({ warning });
  }
  expect(await regroups()).toMatchObject([{ id }]);
});

test('it is torn down if the caller hangs up, or never talks', async () => {
  const { chief, regroups } = await startTemporary({ more: [{ id: groupId('brief'), hangTimeSeconds: 1 }] });
  const call = await callTemporary(chief, { groups, implicit: undefined });
  expect(await regroups()).toMatchObject([{ id: TEMPORARY, broadcast: true }]);
  await call.session.hangUp();
  await eventually(regroups).toEqual([]);
  const info = { preconfiguredGroup: groupId('brief') };
  expect(await (await callTemporary(chief, { groups, implicit: undefined, info })).session.ended).toBe('bye');
  await eventually(regroups).toEqual([]);
});

test("it reaches the members of a partner that cannot be a slave, from that group's document", async () => {
  const { chief, mcx, gms } = await startTemporary({ partner: { merge: 'replacement' } });
  const officer = mcx.user('officer');
  gms.group('police', { members: [{ id: officer.id, listenOnly: false }] });
  const call = await callTemporary(chief, { groups: [groups[0], user('police')] });
  expect(readMcpttInfo(splitBody(call.setup.body)).call.results[1]).toMatchObject({ id: user('police'), code: 'ok' });
  await call.talk(amrWb(10));
  expect((await (await officer.answered.next()).heard.next(voiced)).frames).toEqual(amrWb(10));
  expect(officer.invitations.all).toMatchObject([{ callingGroup: TEMPORARY, associatedGroup: user('police') }]);
});
