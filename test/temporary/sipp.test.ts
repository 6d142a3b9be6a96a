// SIPp as the partner, by TS 24.379 clause 16. Nothing that it sends is built with the gateway's code.

import { expect, test } from 'vitest';
import { formatAddress } from '../../src/net/address.js';
import { udpSocket } from '../calls/raw-peer.js';
import { EMPTY, info, multipart, ok, receive, request, scenario, sdp, send, TRYING } from '../calls/sipp-scenarios.js';
import { eventually, groupId } from '../support/network.js';
import { startSipp } from '../support/sipp.js';
import { CHIEF, regroupXml, startTemporary, TEMPLATE, TEMPORARY, user } from './support.js';

const groups = ['fire', 'ems'].map(groupId);

async function expectSuccess(sipp) {
  const { code, errors, messages } = await sipp.finished;
  expect(code, errors + messages).toBe(0);
}

const play = async ({ mcx }, ...steps) =>
  expectSuccess(await startSipp({ scenario: scenario(...steps.flat()), remote: mcx.signalling.gateway.address }));

/** The requests go to the gateway's controlling identity, whichever function sends them. */
function asks(role, sequence, { by = CHIEF, ...regroup }, status, ...checks) {
  const body = multipart(
    info(undefined, by),
    `Content-Type: application/vnd.3gpp.mcptt-regroup+xml\n\n${regroupXml(regroup)}`,
  );
  const text = request(role, 'MESSAGE', sequence, body).replaceAll('sip:participating@iwf', 'sip:controlling@iwf');
  return [send(text, 'retrans="500"'), receive(`response="${status}"`, ...checks)];
}

async function calls(role, sequence, mcpttInfo, ...checks) {
  const { port } = await udpSocket();
  return [
    send(request(role, 'INVITE', sequence, multipart(sdp({ speech: port, floor: port }, 1, ''), mcpttInfo))),
    TRYING,
    receive('response="200" rrs="true"', ...checks),
    send(request(role, 'ACK', sequence, EMPTY, true)),
    send(request(role, 'BYE', sequence + 1, EMPTY, true), 'retrans="500"'),
    receive('response="200"'),
  ];
}

test('SIPp, as a participating function, has a regroup created and removed', async () => {
  const network = await startTemporary();
  const step = (...rest) => asks('participating', ...rest);
  await play(
    network,
    step(1, { groups, by: user('engine') }, 403, '160 user not authorised to request creation of a regroup'),
    step(2, { groups }, 200),
    step(3, { groups }, 403, '165 group ID for regroup already in use'),
    step(4, { action: 'remove', by: user('engine') }, 403, '161 user not authorised to request removal of a regroup'),
    step(5, { action: 'remove' }, 200),
    step(6, { action: 'remove' }, 403, '163 the group identity indicated in the request does not exist'),
  );
  expect(await network.logged('regroup formed')).toMatchObject({ regroup: TEMPORARY, groups });
  expect(await network.regroups()).toEqual([]);
});

test('SIPp, as the controlling function, regroups our group, calls it, and lets it go', async () => {
  const network = await startTemporary();
  const regroup = { id: user('patch'), template: user('template'), groups: [user('police'), groups[0]] };
  await play(
    network,
    asks('controlling', 1, regroup, 200),
    asks('controlling', 2, { ...regroup, id: user('another') }, 403, '148 group is regrouped'),
    await calls('controlling', 3, info(groups[0], CHIEF, regroup.id), 'floor-state.floor-idle'),
    asks('controlling', 5, { id: regroup.id, action: 'remove' }, 200),
  );
  expect(await network.logged('regroup ended')).toMatchObject({ regroup: regroup.id, groups: [groups[0]] });
});

test('SIPp makes a temporary broadcast in one INVITE', async () => {
  const network = await startTemporary();
  const elements = `<broadcast-ind>true</broadcast-ind><anyExt><preconfigured-group-id>${TEMPLATE}</preconfigured-group-id>
<x:call xmlns:x="urn:x-lmr-mcx-iwf:extension:1"><x:temporary-group>true</x:temporary-group>
<x:groups>${groups.map((id) => `<x:group>${id}</x:group>`).join('')}</x:groups></x:call></anyExt></mcptt-Params>`;
  const results = groups.map((id) => `result id=.${id}. code=.ok`);
  await play(
    network,
    await calls('participating', 1, info(TEMPORARY, CHIEF).replace('</mcptt-Params>', elements), ...results),
  );
  expect(await network.logged('regroup ended')).toMatchObject({ regroup: TEMPORARY });
});

test.each([
  [
    'non-controlling',
    { groups: [groups[0], user('police')], broadcast: true },
    `groups-for-regroup.*${user('police')}`,
  ],
  ['participating', { users: [user('medic')] }, `users-for-regroup..user.${user('medic')}`],
])("SIPp, as a %s function, takes the gateway's regroup and its removal", async (role, body, list) => {
  const checks = [
    `^MESSAGE sip:${role.replace('non-', '')}@mcx.example.org`,
    'P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt',
    'Content-Type: application/vnd.3gpp.mcptt-regroup.xml',
    `preconfig-group-id..preconfigured-group.${TEMPLATE}`,
    `${list}.*regroup-action.create|regroup-action.remove`,
  ];
  const steps = [receive('request="MESSAGE"', ...checks), send(ok(EMPTY, ';tag=sipp'))];
  const sipp = await startSipp({ scenario: scenario(...steps), calls: 2 });
  const { api, metric } = await startTemporary({ partner: { sip: `sip:${formatAddress(sipp.address)}` } });
  const created = await api.send('POST', 'regroups', { body: { ...body, preconfiguredGroup: TEMPLATE } });
  expect([created.status, (await api.remove(created.body.id)).status]).toEqual([201, 204]);
  await expectSuccess(sipp);
  expect([...(await sipp.finished).messages.matchAll(/<regroup-action>(\w+)/g)].at(-1)[1]).toBe('remove');
  await eventually(() => metric('iwf_regroup_teardowns_pending')).toBe(0);
});
