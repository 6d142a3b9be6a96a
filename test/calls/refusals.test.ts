import { expect, test } from 'vitest';
import { writeMcpttInfo } from '../../src/mcx/bodies/mcptt-info.js';
import { expectWhole, group, groupId, partnerGroup, startNetwork } from '../support/network.js';
import { FIRE, join, radio, startFire } from './fire.js';
import { INFO, multipart, rawPeer, sdp } from './raw-peer.js';

const [ROADS, TACTICAL] = [groupId('roads'), groupId('tactical')];
const POLICE = 'sip:police@mcx.example.org';

async function start() {
  const network = await startNetwork({
    groups: [
      group('fire', 101, { call: 'chat', members: ['sip:medic-*@mcx.example.org'] }),
      group('roads', 102, { listenOnly: ['sip:scanner@mcx.example.org'] }),
      group('tactical', 103, { call: 'chat', codecs: ['IMBE'], lmrE2ee: 'mandatory' }),
      partnerGroup('police', 104),
    ],
  });
  await network.mcx.user('scanner').affiliate(ROADS);
  return network;
}

test.each([
  ['an unknown group', 404, 113, 'medic-4', 'join', groupId('nothing')],
  ['one who is no member', 403, 116, 'dispatch-1', 'join', FIRE],
  ["another domain's user", 403, 116, 'medic-4', 'join', FIRE, { info: { callingUser: 'sip:medic-4@example.net' } }],
  ['joining a prearranged group', 404, 117, 'medic-4', 'join', ROADS],
  ['calling a chat group', 404, 118, 'medic-4', 'call', FIRE],
  ['a listener who starts a call', 403, 119, 'scanner', 'call', ROADS],
  ['one who is not affiliated', 403, 120, 'medic-4', 'call', ROADS],
  ['no calling user', 404, 141, 'medic-4', 'join', FIRE, { info: { callingUser: undefined } }],
  ['a private call', 403, 107, 'medic-4', 'call', FIRE, { info: { sessionType: 'private' } }],
  ['another kind of call', 403, 100, 'medic-4', 'call', FIRE, { info: { sessionType: 'ambient-listening' } }],
  [
    'an invitation from no focus',
    403,
    104,
    'medic-4',
    'call',
    'sip:iwf@iwf.example.org',
    { info: { callingGroup: POLICE } },
  ],
  ['IMBE alone on an AMR-WB group', 488, 183, 'medic-4', 'join', FIRE, { codec: 'IMBE' }],
  ['AMR-WB alone on an IMBE group', 488, 302, 'medic-4', 'join', TACTICAL],
])('%s gets %i with warning %i', async (_name, status, warning, user, verb, id, options = {}) => {
  const { mcx, gateway, metric } = await start();
  await expect(mcx.user(user)[verb](id, options)).rejects.toMatchObject({ status, warning });
  expect(gateway.calls()).toEqual([]);
  expect(await metric('iwf_media_ports_free')).toBe(await metric('iwf_media_ports'));
});

test.each([
  ['from a second focus', 403, 128, 'controlling', ''],
  ['to a call that is over', 404, 137, 'participating', ';gr=1'],
])('an INVITE %s gets %i with warning %i', async (_name, status, warning, role, parameter) => {
  const { mcx } = await start();
  const user = mcx.user('medic-4');
  await user.affiliate(ROADS);
  const offer = { type: 'application/sdp', text: sdp(9).split('\n\n')[1] };
  const target = mcx.signalling.target(role, [offer, writeMcpttInfo({ requestUri: ROADS, callingUser: user.id })]);
  const response = await new Promise((failed) =>
    mcx.signalling.endpoint.initiate('INVITE', { ...target, uri: target.uri + parameter }, { failed }),
  );
  expect([response.status, response.header('Warning')]).toEqual([status, expect.stringContaining(`"${warning} `)]);
});

test('affiliation is refused to one who is no member, and for an unknown group', async () => {
  const { mcx } = await start();
  await expect(mcx.user('dispatch-1').affiliate(FIRE)).rejects.toMatchObject({ status: 403, warning: 116 });
  await expect(mcx.user('dispatch-1').follow(FIRE)).rejects.toMatchObject({ status: 403, warning: 116 });
  await expect(mcx.user('medic-4').affiliate(groupId('nothing'))).rejects.toMatchObject({ status: 403 });
});

test('an affiliation with an expiry gets 423', async () => {
  const { mcx } = await start();
  const info = writeMcpttInfo({ requestUri: FIRE, callingUser: mcx.user('medic-4').id });
  const target = mcx.signalling.target('participating', [info], { Event: 'presence', Expires: '3600' });
  const response = await mcx.signalling.endpoint.request('PUBLISH', target);
  expect([response.status, response.header('Min-Expires')]).toEqual([423, '4294967295']);
});

test('a host that is no partner is refused and counted', async () => {
  const { mcx, metric, gateway } = await startFire('chat');
  const refusal = await (await rawPeer(mcx, '127.0.0.2')).invite().answer();
  expect([refusal.status, refusal.header('Warning')]).toEqual([403, expect.stringContaining('"179 ')]);
  expect([await metric('iwf_bad_input_total', { reason: 'unknown-peer' }), gateway.calls()]).toEqual([1, []]);
  expect((await (await rawPeer(mcx)).invite().answer()).status).toBe(200);
});

test.each([
  ['no mcptt-info', 400, /mcptt-info/, [multipart(sdp(9))]],
  ['no boundaries', 400, /boundary/, [sdp(9).split('\n\n')[1]]],
  ['broken XML', 400, /XML/, [multipart(sdp(9), INFO.replace('</mcptt-Params>', ''))]],
  ['encrypted XML', 403, /"140 /, [multipart(sdp(9), INFO.replace('<mcptt-request-uri', '$& type="Encrypted"'))]],
  ['no SDP', 488, /SDP/, [multipart(INFO)]],
  ['half-rate alone', 488, /patent/, [multipart(sdp(9, { rtpmap: 'X-TIA-P25-HalfRate/8000' }), INFO)]],
  ['no feature tags', 403, /feature tags/, [multipart(sdp(9), INFO), []]],
])('an INVITE with %s gets %i, starts no radio call, and the next call works', async (_name, status, cause, args) => {
  const { mcx, rfss, metric } = await startFire('chat');
  const refusal = await (await rawPeer(mcx)).invite(...args).answer();
  expect([refusal.status, refusal.header('Warning')]).toEqual([status, expect.stringMatching(cause)]);
  expect(await metric('iwf_calls_started_total')).toBe(0);
  const call = await join(mcx, 'dispatch-1');
  await rfss.talk(radio(5));
  expectWhole(await call.heard.next(), 5);
});
