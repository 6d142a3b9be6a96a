// The same bytes go to a running gateway and to its /v1/negotiate.

import { expect, it, onTestFinished } from 'vitest';
import { Inbox } from '../../src/lab/inbox.js';
import { closePorts, openPorts } from '../../src/lab/mcx/ports.js';
import { formatAddress, parseAddress } from '../../src/net/address.js';
import { parseMessage } from '../../src/sip/engine/parser.js';
import { findPart, splitBody } from '../../src/sip/multipart.js';
import { group, groupId, partnerGroup, portRange, speech, startNetwork } from '../support/network.js';
import { AMR_WB, FLOOR, IMBE, invite, mcptt, PCMU, plain, sdp, TETRA } from './offers.js';

const CALLER = 'sip:caller@mcx.example.org';
const operators = [{ id: 'sip:noc@iwf.example.org', token: 'secret', may: ['view', 'regroup'] }];
const withoutPorts = (text) => text?.replace(/^o=- \d+/m, 'o=-').replace(/^(m=\w+) [1-9]\d*/gm, '$1 PORT') ?? null;
const outcome = ({ status, warning, answer }) => ({ status, warning, answer: withoutPorts(answer) });

async function startPeer() {
  const ports = await openPorts('127.0.0.1');
  onTestFinished(() => closePorts(ports));
  const socket = ports.floor;
  // Whatever the gateway sends to an offer's addresses comes here.
  const ours = (text) => {
    const { port } = ports.rtp.address();
    const moved = text.replace(/(m=\w+ |127\.0\.0\.1:)9\b/g, (_, before) => before + port);
    return moved.replace(/Content-Length: \d+\r\n/, '');
  };
  const messages = new Inbox('SIP response');
  socket.on('message', (datagram) => messages.add(parseMessage(datagram).message));
  const send = async (text, to) => {
    const [, callId] = /Call-ID: (\S+)/.exec(text);
    socket.send(ours(text), to.port, to.host);
    const response = await messages.next((it) => it.status >= 200 && it.get('call-id') === callId);
    const parts = splitBody({ type: response.get('content-type') ?? '', text: response.body.toString() });
    const answer = findPart(parts, 'application/sdp')?.text;
    return outcome({ status: response.status, warning: response.get('warning') ?? null, answer });
  };
  return { send, address: formatAddress({ host: '127.0.0.1', port: socket.address().port }) };
}

async function start(settings) {
  const network = await startNetwork({ operators, ...settings });
  const post = (path, body, token = 'secret') =>
    fetch(`http://${formatAddress(network.gateway.http)}${path}`, {
      method: 'POST',
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
      body: JSON.stringify(body),
    });
  const ask = async (question) => (await post('/v1/negotiate', question)).json();
  const listens = (link) => parseAddress(network.gateway.links().find(({ name }) => name === link).listen);
  return { ...network, post, ask, listens };
}

const IMPLICIT = ['m=application 9 udp MCPTT', 'a=fmtp:MCPTT mc_implicit_request;mc_granted'];
const VIDEO = ['m=video 9 RTP/AVP 97', 'a=rtpmap:97 H264/90000'];

/** The status, the offer, and whatever differs in the group, in mcptt-info and in the headers. */
const MCPTT_CASES = [
  [200, sdp([AMR_WB])],
  [200, sdp([PCMU, [97, 'amr-wb/16000/1', 'octet-align=1; mode-set=0,2'], AMR_WB])],
  [200, sdp([[97, 'AMR-WB/16000', 'crc=1'], AMR_WB], { after: ['a=sendonly', ...VIDEO, ...FLOOR] })],
  [200, sdp([AMR_WB, IMBE]), { settings: { codecs: ['IMBE', 'AMR-WB'] } }],
  [200, sdp([TETRA]), { settings: { codecs: ['AMR-WB', 'TETRA'] } }],
  [200, sdp([AMR_WB], { after: IMPLICIT })],
  [200, sdp([AMR_WB], { after: IMPLICIT }), { settings: { call: 'prearranged' } }],
  [200, sdp([AMR_WB]), { info: { emergency: true } }],
  [488, sdp([PCMU])],
  [488, sdp([AMR_WB]), { settings: { codecs: ['IMBE'], lmrE2ee: 'mandatory' } }],
  [488, sdp([AMR_WB], { after: [] })],
  [488, sdp([AMR_WB], { protocol: 'RTP/SAVP' })],
  [488, sdp([AMR_WB], { host: 'media.invalid' })],
  [403, sdp([AMR_WB]), { settings: { members: ['sip:other@mcx.example.org'] }, info: {} }],
  [403, sdp([AMR_WB]), { info: { sessionType: 'private' } }],
  [404, sdp([AMR_WB]), { info: { sessionType: 'prearranged' } }],
  [404, sdp([AMR_WB]), { info: { callingUser: undefined } }],
  [404, sdp([AMR_WB]), { info: { requestUri: groupId('unknown') } }],
  [403, sdp([AMR_WB]), { headers: { 'Accept-Contact': undefined } }],
  [420, sdp([AMR_WB]), { headers: { Require: 'precondition' } }],
  [422, sdp([AMR_WB]), { headers: { Supported: 'timer', 'Session-Expires': 30 } }],
  [481, sdp([AMR_WB]), { headers: { To: '<sip:controlling@iwf.example.org>;tag=old' } }],
  [400, sdp([AMR_WB]), { headers: { CSeq: 'one' } }],
  [400, sdp([AMR_WB]), { headers: { 'Content-Type': 'multipart/mixed' } }],
];

it('gives what the running gateway answers on the MCX side', async () => {
  const groups = MCPTT_CASES.map(([, , more], at) => group(`g${at}`, 101 + at, { call: 'chat', ...more?.settings }));
  const theirs = partnerGroup('theirs', 200);
  const peer = await startPeer();
  const settings = { groups: [...groups, theirs], partner: { maxPriority: 3 }, media: { ports: portRange(200) } };
  const { ask, listens, mcx } = await start(settings);

  for (const [at, [status, offer, { info, headers } = {}]] of MCPTT_CASES.entries()) {
    const { id, call } = groups[at];
    if (call === 'prearranged') await mcx.user('caller').affiliate(id);
    const text = invite(mcptt(offer, { sessionType: call, requestUri: id, callingUser: CALLER, ...info }), headers);
    const real = await peer.send(text, listens('mcx'));
    expect.soft(real.status, `case ${at}`).toBe(status);
    expect.soft(outcome(await ask({ group: id, offer: text })), `INVITE ${at}`).toEqual(real);
    if (!info && !headers) expect.soft(outcome(await ask({ group: id, offer })), `SDP ${at}`).toEqual(real);
    if (offer.includes('mc_granted')) expect.soft(real.answer).toContain('mc_granted');
  }

  const offer = sdp([AMR_WB]);
  const body = mcptt(offer, { sessionType: 'prearranged', callingGroup: theirs.id, callingUser: CALLER });
  const real = await peer.send(invite(body, { Contact: '<sip:c@127.0.0.1:9>;isfocus' }), listens('mcx'));
  expect(real.status).toBe(200);
  expect(outcome(await ask({ group: theirs.id, offer }))).toEqual(real);
});

it('gives what the running gateway answers to an RFSS and a SIP radio', async () => {
  const peer = await startPeer();
  const { ask, listens } = await start({
    register: false,
    groups: [group('fire', 101, { sip: 'vhf' })],
    link: { peers: [{ rfss: '01.001.bee00', address: peer.address }] },
    sipLinks: [{ name: 'vhf', ptt: { press: '*', release: '#' } }],
  });
  const bare = { after: [] };
  const issi = {
    Via: 'SIP/2.0/UDP 01.001.bee00.p25dr;branch=z9hG4bK1',
    To: '<sip:bee000010065@p25dr;user=TIA-P25-SG>',
  };
  const protectedCall = `--b\r\nContent-Type: application/sdp\r\n\r\n${sdp([IMBE], bare)}\r\n--b\r\nContent-Type: application/x-tia-p25-issi\r\n\r\nc-protected:1\r\n\r\n--b--\r\n`;
  const cases = [
    [200, 'county', plain(sdp([PCMU, IMBE], bare))],
    [488, 'county', plain(sdp([[101, 'X-TIA-P25-HalfRate/8000']], bare))],
    [403, 'county', { type: 'multipart/mixed;boundary=b', text: protectedCall }],
    [200, 'vhf', plain(sdp([AMR_WB, PCMU, [101, 'telephone-event/8000']], bare))],
    [488, 'vhf', plain(sdp([AMR_WB], bare))],
    [488, 'vhf', plain(sdp([IMBE], bare))],
  ];
  for (const [status, link, body] of cases) {
    const offer = invite(body, link === 'county' ? issi : {});
    const real = await peer.send(offer, listens(link));
    expect.soft(real.status).toBe(status);
    const told = await ask({ group: groupId('fire'), link, offer });
    // A link that listens on port 0 has another in its Warning.
    told.warning &&= told.warning.replace(':0 ', `:${listens(link).port} `);
    expect.soft(outcome(told)).toEqual(real);
  }
});

it('tells the path that voice then takes, and touches no call', async () => {
  const { ask, mcx, rfss, spurts, gateway, metric } = await start({
    groups: [group('fire', 101, { call: 'chat', codecs: ['AMR-WB', 'IMBE'], lmrE2ee: 'permitted' })],
  });
  const id = groupId('fire');
  const from = async (format) =>
    (await ask({ group: id, offer: sdp([format]) })).path.filter(({ direction }) => direction === 'from');
  expect(await from(IMBE)).toMatchObject([
    { voice: 'clear', treatment: 'repacked' },
    { voice: 'encrypted', treatment: 'passed-through' },
  ]);
  expect(await from(AMR_WB)).toMatchObject([
    { voice: 'clear', treatment: 'transcoded' },
    { voice: 'encrypted', treatment: 'withheld' },
  ]);
  expect([gateway.calls(), spurts.all, await metric('iwf_calls_started_total')]).toEqual([[], [], 0]);

  const [imbe, amrWb] = [await mcx.user('a').join(id, { codec: 'IMBE' }), await mcx.user('b').join(id)];
  const frames = speech('IMBE', 18);
  await rfss.talk({ talkgroup: 101, unit: 1007, frames, encryption: { algorithm: 0x84, keyId: 1 } });
  expect((await imbe.heard.next()).frames).toEqual(frames);
  expect(amrWb.media.packets.all).toEqual([]);
  await rfss.talk({ talkgroup: 101, unit: 1007, frames });
  expect((await imbe.heard.next()).frames).toEqual(frames);
  await amrWb.heard.next((burst) => burst.frames.length > 0);
});

it("follows a regroup's codecs, and refuses a bad question", async () => {
  const both = { call: 'chat', codecs: ['AMR-WB', 'IMBE'] };
  const { ask, post } = await start({ groups: [group('fire', 101, both), group('ems', 102, both)] });
  const question = { group: groupId('fire'), offer: sdp([AMR_WB, IMBE]) };
  expect((await ask(question)).answer).toContain('AMR-WB');
  const formed = await post('/v1/regroups', { groups: [groupId('fire'), groupId('ems')], codecs: ['IMBE'] });
  expect(formed.status).toBe(201);
  expect(await ask(question)).toMatchObject({
    answer: expect.stringContaining('X-TIA-P25-IMBE'),
    codecs: [{ payloadType: 96 }, { payloadType: 100, fate: 'chosen' }],
  });

  expect((await post('/v1/negotiate', question, 'wrong')).status).toBe(401);
  expect(await ask({ ...question, group: groupId('none') })).toMatchObject({ status: 404, code: 'group-not-found' });
  for (const wrong of [{ offer: 'hello' }, { offer: undefined }, { link: 'none' }, { peer: 'none' }]) {
    expect(await ask({ ...question, ...wrong })).toMatchObject({ status: 400, code: 'bad-request' });
  }
});
