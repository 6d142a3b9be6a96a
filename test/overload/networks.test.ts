// What each network is told when the gateway has no room, and what still gets in.

import { expect, test } from 'vitest';
import { PEER_RFSS } from '../../src/lab/network.js';
import { tap } from '../calls/recording.js';
import {
  eventually,
  expectWhole,
  group,
  groupId,
  partnerGroup,
  portRange,
  radioId,
  speech,
  startNetwork,
} from '../support/network.js';
import { tshark } from '../support/tshark.js';

const BUSY = groupId('busy');
const amrWb = (count) => speech('AMR-WB', count);
const radio = (talkgroup, rest) => ({ talkgroup, unit: 1007, frames: speech('IMBE', 10), ...rest });

/** A gateway with room for one call, which `talker` and `listener` have. */
async function startFull(groups, settings) {
  const busy = group('busy', undefined, { call: 'chat', hangTimeSeconds: 600 });
  const network = await startNetwork({ overload: { maxCalls: 1 }, groups: [busy, ...groups], ...settings });
  const join = (user, name) => network.mcx.user(user).join(groupId(name));
  const [talker, listener] = [await join('talker', 'busy'), await join('listener', 'busy')];
  await talker.talk(amrWb(1));
  await listener.heard.next();
  const refused = (name) => network.metric('iwf_calls_refused_total', { network: name, reason: 'calls' });
  const unheard = () => network.logs.next(({ reason, detail }) => reason === 'lost-floor' && detail === 'overload');
  return { ...network, join, talker, listener, refused, unheard };
}

async function dissect(datagrams, protocol, fields) {
  const decodeAs = [...new Set(datagrams.map(({ src }) => `udp.port==${src.port},${protocol}`))];
  const { packets, faults } = await tshark(datagrams, { decodeAs, fields });
  expect(faults).toEqual([]);
  return packets.map((packet) => fields.map((field) => packet[field].join()));
}

test('MCPTT gets 500 or Floor Deny 6, as tshark reads them, while the call in progress stays whole', async () => {
  const datagrams = tap();
  const groups = [group('fire'), group('ems', undefined, { call: 'chat' })];
  const { mcx, join, talker, listener, refused } = await startFull(groups);
  const [dispatch, medic] = [mcx.user('dispatch-1'), mcx.user('medic-4')];
  for (const user of [dispatch, medic]) await user.affiliate(groupId('fire'));
  const [asker, waiter] = [await join('asker', 'ems'), await join('waiter', 'ems')];

  const reply = listener.talk(amrWb(25));
  await expect(dispatch.call(groupId('fire'), { implicit: 'grant' })).rejects.toMatchObject({ status: 500 });
  expect((await asker.request({ priority: 255 })).type).toBe('deny');
  await reply;
  expect((await talker.heard.next()).frames).toEqual(amrWb(25));
  expect([medic.invitations.all, await refused('mcptt')]).toEqual([[], 2]);
  const late = await mcx.user('late').join(BUSY);
  expect((await late.session.update()).status).toBe(200);

  const answers = datagrams.filter(({ data }) => data.toString('latin1').startsWith('SIP/2.0 5'));
  const [answer] = await dissect(answers, 'sip', ['sip.Status-Code', 'sip.Retry-After', 'sip.Warning']);
  expect(answer).toEqual(['500', '5', expect.stringContaining('overload (calls)')]);
  const floor = datagrams.filter(({ src }) => src.port === asker.media.remote.floor.address.port);
  expect(await dissect(floor, 'rtcp', ['rtcp.app_data.mcptt.rej_cause.floor_deny'])).toContainEqual(['6']);

  await asker.talk(amrWb(5), { emergency: true });
  expect((await waiter.heard.next()).frames).toEqual(amrWb(5));
  const peril = await dispatch.call(groupId('fire'), { implicit: 'grant', info: { imminentPeril: true } });
  await peril.talk(amrWb(5));
  expect((await (await medic.answered.next()).heard.next()).frames).toEqual(amrWb(5));
});

test("a serving RFSS's call gets 606 with condition 0A, and its emergency is heard", async () => {
  const datagrams = tap();
  const { rfss, join, refused, metric } = await startFull([group('fire', 101, { call: 'chat' })]);
  const dispatch = await join('dispatch-1', 'fire');
  expect((await rfss.talk(radio(101))).outcome).toBe('no-call');
  const answers = datagrams.filter(({ data }) => data.toString('latin1').startsWith('SIP/2.0 6'));
  const [answer] = await dissect(answers, 'sip', ['sip.Status-Code', 'sip.Warning']);
  expect(answer).toEqual(['606', expect.stringContaining('"TIA-P25-ISSI-0A:Overload (calls)')]);
  expect([await refused('p25'), await metric('iwf_bad_input_total')]).toEqual([1, 0]);

  await rfss.talk(radio(101, { emergency: true }));
  expectWhole(await dispatch.heard.next(), 10);
});

test('a call that is homed elsewhere keeps its dialog, so that an emergency in it is heard', async () => {
  const groups = [group('fire', 101, { call: 'chat', home: PEER_RFSS }), partnerGroup('police', 102)];
  const { rfss, mcx, join, spurts, unheard } = await startFull(groups);
  const dispatch = await join('dispatch-1', 'fire');
  await rfss.talk(radio(101));
  expect(await unheard()).toMatchObject({ network: 'p25', talker: radioId(1007) });
  await rfss.talk(radio(101, { emergency: true, unit: 1008 }));
  const heard = await dispatch.heard.next();
  expect(heard).toMatchObject({ talker: radioId(1008), emergency: true });
  expectWhole(heard, 10);

  const police = mcx.group('police');
  await eventually(() => police.affiliations.users).toHaveLength(1);
  await police.talk(mcx.user('officer').id, amrWb(50));
  expect(await unheard()).toMatchObject({ network: 'mcptt' });
  await police.talk(mcx.user('sergeant').id, amrWb(10), { emergency: true });
  const spurt = await spurts.next();
  expect(spurt).toMatchObject({ talkgroup: 102, emergency: true });
  // The pre-roll takes in the last 200 ms of the shed talker, but not their whole second.
  expect(spurt.frames.length).toBeGreaterThanOrEqual(10);
  expect(spurt.frames.length).toBeLessThan(45);
});

test('a TETRA radio gets cause 5, a SIP radio is reported as unheard, and level 15 gets in', async () => {
  const groups = [group('fire', undefined, { call: 'chat', stations: 1001, sip: 'vhf' })];
  const sipLinks = [{ name: 'vhf', ptt: { press: '*', release: '#' } }];
  const { station, networks, join, refused, unheard } = await startFull(groups, { sipLinks });
  const dispatch = await join('dispatch-1', 'fire');
  const harbour = await station(2001, 1001);
  const talk = { talkgroup: 1001, unit: 2001 };
  expect(await harbour.talk({ ...talk, frames: speech('TETRA', 400) })).toMatchObject({ outcome: 'ended', cause: 5 });
  expect(await unheard()).toMatchObject({ network: 'tetra' });

  const { line } = await networks.sipRadio('vhf');
  await line.press('*');
  expect(await unheard()).toMatchObject({ network: 'sip-radio' });
  await line.press('#');
  expect([await refused('tetra'), await refused('sip-radio')]).toEqual([1, 1]);

  await harbour.talk({ ...talk, frames: speech('TETRA', 10), level: 15 });
  expectWhole(await dispatch.heard.next(), 15);
});

test('members and ordinary calls leave the reserve of ports to an emergency', async () => {
  const groups = [group('fire', 101), group('ems', undefined, { call: 'chat' })];
  const settings = { overload: { reservedPorts: 9 }, media: { ports: portRange(30) } };
  const { mcx, join, metric, spurts } = await startFull(groups, settings);
  const members = [];
  for (const name of ['a', 'b', 'c']) members.push(await join(name, 'ems'));
  await expect(join('d', 'ems')).rejects.toMatchObject({ status: 500 });
  for (const name of ['late-1', 'late-2', 'late-3']) await join(name, 'busy');
  expect(await metric('iwf_media_ports_free')).toBe(6);

  const dispatch = mcx.user('dispatch-1');
  await dispatch.affiliate(groupId('fire'));
  await expect(dispatch.call(groupId('fire'))).rejects.toMatchObject({ status: 500 });
  expect(await metric('iwf_calls_refused_total', { reason: 'ports' })).toBe(2);
  // A chat group with no RFSS needs no further port.
  expect((await members[0].talk(amrWb(1))).outcome).toBe('sent');
  await (await dispatch.call(groupId('fire'), { implicit: 'grant', emergency: true })).talk(amrWb(10));
  expectWhole(await spurts.next(), 10);
});
