import { expect, test } from 'vitest';
import { readMcpttInfo } from '../../src/mcx/bodies/mcptt-info.js';
import { splitBody } from '../../src/sip/multipart.js';
import { launch } from '../cli/iwf.js';
import { amrWb, voiced } from '../regroup-calls/incident.js';
import { eventually, radioId, runGateway } from '../support/network.js';
import { callTemporary, CHIEF, LOCATION, nextNotice, startTemporary, TEMPLATE, TEMPORARY, user } from './support.js';

const RADIO = radioId(1007);
const named = (mcx, ...names) => names.map((name) => mcx.user(name));

test('one INVITE affiliates, tells and calls the users, and reports those whom it does not reach', async () => {
  const { mcx, chief, spurts, regroups, message, api } = await startTemporary({
    users: [{ id: user('private'), implicitAffiliation: false }],
    template: { listenOnly: [user('cadet')] },
  });
  const [medic, cadet, reserved] = named(mcx, 'medic', 'cadet', 'private');
  const users = [medic.id, cadet.id, reserved.id, RADIO, 'sip:who@elsewhere.example.org'];
  const info = { functionalAlias: user('commander') };
  const call = await callTemporary(chief, { users, info, priority: 9, parts: [LOCATION] });
  expect(readMcpttInfo(splitBody(call.setup.body)).call.results.map(({ id, code }) => [id, code])).toEqual(
    ['ok', 'ok', 'user-not-affiliated', 'user-not-reached', 'user-not-reached'].map((code, i) => [users[i], code]),
  );
  expect(await nextNotice(medic)).toMatchObject({ action: 'create', id: TEMPORARY, users: [medic.id, cadet.id] });
  await call.talk(amrWb(10));
  const [medics, cadets] = [await medic.answered.next(), await cadet.answered.next()];
  expect(medic.invitations.all).toMatchObject([
    {
      ...info,
      callingUser: CHIEF,
      callingGroup: TEMPORARY,
      preconfiguredGroup: TEMPLATE,
      requestedPriority: 9,
      broadcast: undefined,
      call: { temporaryGroup: true, implicitRequest: true },
    },
  ]);
  expect(splitBody(medics.setup.body)).toContainEqual(LOCATION);
  for (const each of [medics, cadets]) expect((await each.heard.next(voiced)).frames).toEqual(amrWb(10));
  expect([reserved.invitations.all, reserved.messages.all]).toEqual([[], []]);

  // Ordinary floor control and affiliation.
  expect((await cadets.request()).reject.cause).toBe(5);
  await medics.talk(amrWb(5));
  expect(await call.heard.next(voiced)).toMatchObject({ talker: medic.id, frames: amrWb(5) });
  await expect(mcx.user('stranger').affiliate(TEMPORARY)).rejects.toMatchObject({ warning: 116 });
  await reserved.affiliate(TEMPORARY);
  expect(await nextNotice(reserved)).toMatchObject({ action: 'create' });
  const late = await reserved.answered.next();
  await cadet.deaffiliate(TEMPORARY);
  expect(await cadets.session.ended).toBe('bye');

  // Only the authorised user's BYE ends the call, and the group stays.
  await late.session.hangUp();
  expect((await medics.talk(amrWb(5))).outcome).toBe('sent');
  await call.session.hangUp();
  expect(await medics.session.ended).toBe('bye');
  expect(await regroups()).toMatchObject([{ id: TEMPORARY, users, groups: [] }]);
  chief.answered.skip();
  const again = await medic.call(TEMPORARY);
  await chief.answered.next();
  expect(chief.invitations.all).toMatchObject([{ callingUser: medic.id, functionalAlias: undefined }]);
  expect(cadet.invitations.all).toHaveLength(1);

  const presence = await medic.follow(TEMPORARY);
  expect((await presence.next()).users).toHaveLength(1);
  expect((await message({ action: 'remove' })).status).toBe(200);
  expect([await again.session.ended, (await presence.next()).users]).toEqual(['bye', []]);
  for (const each of [medic, reserved]) expect(await nextNotice(each)).toMatchObject({ action: 'remove' });
  await expect(medic.call(TEMPORARY)).rejects.toMatchObject({ status: 404 });
  expect(spurts.all).toEqual([]);
  expect(JSON.stringify(await api.get('history?type=regroup-created'))).toContain(JSON.stringify(users));
});

test("the creator's BYE lets a talker finish", async () => {
  const { mcx, chief } = await startTemporary();
  const [medic, nurse] = named(mcx, 'medic', 'nurse');
  const call = await callTemporary(chief, { users: [medic.id, nurse.id], implicit: undefined });
  const [medics, nurses] = [await medic.answered.next(), await nurse.answered.next()];
  const talking = medics.talk(amrWb(40));
  await call.floorMessage('taken');
  await call.session.hangUp();
  expect((await talking).outcome).toBe('sent');
  expect([await nurses.session.ended, nurses.media.packets.all.length]).toEqual(['bye', 40]);
});

test("the server ends an idle call after the preconfigured group's hang time, and may pick the ID", async () => {
  const { mcx, chief, regroups } = await startTemporary({ template: { hangTimeSeconds: 1 } });
  const info = { requestUri: undefined };
  const call = await callTemporary(chief, { users: [mcx.user('medic').id], implicit: undefined, info });
  expect(await call.session.ended).toBe('bye');
  expect(await regroups()).toMatchObject([{ id: readMcpttInfo(splitBody(call.setup.body)).callingGroup }]);
});

test('any one partner is enough, and none is a 480', async () => {
  const { mcx, message, regroups, metric } = await startTemporary();
  expect(await message({ users: [RADIO] })).toMatchObject({ status: 480, text: expect.stringContaining(RADIO) });
  expect(await message({ users: [user('nobody')] })).toMatchObject({
    status: 480,
    text: expect.stringContaining('141'),
  });
  await eventually(() => metric('iwf_regroup_teardowns_pending')).toBe(0);
  expect(await regroups()).toEqual([]);
  expect(await message({ users: [mcx.user('medic').id, RADIO] })).toMatchObject({
    status: 200,
    text: expect.stringContaining(`user-not-reached: ${RADIO}`),
  });
});

test('a refused offer leaves no regroup, and the users are told so', async () => {
  const { mcx, chief, regroups } = await startTemporary();
  const medic = mcx.user('medic');
  await expect(callTemporary(chief, { users: [medic.id], codec: 'IMBE' })).rejects.toMatchObject({ status: 488 });
  expect([(await nextNotice(medic)).action, (await nextNotice(medic)).action]).toEqual(['create', 'remove']);
  expect(await regroups()).toEqual([]);
});

test('one made from the command line keeps its affiliations across a restart', async () => {
  const { mcx, api, gateway, text, networks } = await startTemporary();
  const [medic, nurse] = named(mcx, 'medic', 'nurse');
  const iwf = (...args) => launch(['regroup', ...args, '--url', api.url], { IWF_TOKEN: 'dispatch' }).done;
  const users = [medic.id, nurse.id, RADIO].join(',');
  const [created, bare] = await Promise.all([
    iwf('create', '--users', users, '--preconfigured-group', TEMPLATE),
    iwf('create'),
  ]);
  expect([created.code, bare.code]).toEqual([0, 2]);
  expect(created.stderr).toContain(`warning: ${RADIO} is not reached`);
  expect(created.stdout).toMatch(new RegExp(`User +${nurse.id}\n[^]*Preconfigured +${TEMPLATE}`));
  await gateway.close();
  networks.connect((await runGateway(text)).gateway.links());
  const call = await medic.call(/Formed +(\S+)/.exec(created.stdout)[1], { implicit: 'grant' });
  await call.talk(amrWb(5));
  expect((await (await nurse.answered.next()).heard.next(voiced)).frames).toEqual(amrWb(5));
});
