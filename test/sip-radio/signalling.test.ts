import { describe, expect, it } from 'vitest';
import { parseConfig } from '../../src/config/load.js';
import { formatAddress } from '../../src/net/address.js';
import { answerChallenge } from '../../src/net/digest.js';
import { expectHeard, pcmOf } from '../support/likeness.js';
import { eventually, group, startSimulators } from '../support/network.js';
import { startSipp } from '../support/sipp.js';
import { ENGINE, startRadio, startVhf } from './vhf.js';

const PASSWORD = 'correct horse';
const BRIEF = ENGINE.subarray(0, 8000);
const edited = ({ type, text }, from, to) => ({ type, text: text.replace(from, to) });

describe('who may call', () => {
  it.each([
    ['the password', { password: PASSWORD }, { password: PASSWORD }, 200],
    ['no password', { password: PASSWORD }, {}, 401],
    ['a wrong password', { password: PASSWORD }, { password: 'guess' }, 403],
    ['another name', { password: PASSWORD }, { name: 'other', password: PASSWORD }, 403],
    ['a listed address', { hosts: ['127.0.0.0/30'] }, { host: '127.0.0.2' }, 200],
    ['another address', { hosts: ['127.0.0.1'] }, { host: '127.0.0.2' }, 403],
    ['the password from another address', { hosts: ['127.0.0.2'], password: PASSWORD }, { password: PASSWORD }, 403],
  ])('a caller with %s', async (_, peer, options, status) => {
    const { address, gateway, metric } = await startVhf({ peers: [{ name: 'donor', ...peer }] });
    expect((await (await startRadio(options)).call(address)).status).toBe(status);
    expect(gateway.calls()).toHaveLength(status === 200 ? 1 : 0);
    expect(await metric('iwf_bad_input_total', { link: 'vhf' })).toBe(status === 403 ? 1 : 0);
  });

  it('takes an answer once, and only from the address that was challenged', async () => {
    const { address } = await startVhf({ peers: [{ name: 'donor', password: PASSWORD }] });
    const [radio, elsewhere] = [await startRadio(), await startRadio({ host: '127.0.0.2' })];
    const challenge = (await radio.call(address)).header('WWW-Authenticate');
    const request = { method: 'INVITE', uri: `sip:channel@${formatAddress(address)}` };
    const headers = { Authorization: answerChallenge(challenge, { username: 'donor', password: PASSWORD }, request) };
    const statuses = [];
    for (const caller of [elsewhere, radio, radio]) statuses.push((await caller.call(address, { headers })).status);
    expect(statuses).toEqual([401, 200, 401]);
  });

  it("replaces a peer's call with its next, but not with one that is refused", async () => {
    const { address, callIn, p25Says } = await startVhf();
    const first = await callIn();
    expect((await (await startRadio({ codec: 'TETRA' })).call(address)).status).toBe(488);
    expect((await first.request('OPTIONS')).status).toBe(200);
    const second = await callIn();
    expect(await first.ends.next()).toBe('bye');
    await p25Says(ENGINE);
    expectHeard(ENGINE, (await second.line.heard.next()).pcm);
  });
});

describe('an offer', () => {
  it.each([
    ['a third host', /c=IN IP4 .*/, 'c=IN IP4 127.0.0.9', 488, '127.0.0.9 is neither'],
    ['a host name', /c=IN IP4 .*/, 'c=IN IP4 localhost', 488, 'no IP address'],
    ['no codec of the link', 'PCMU', 'G729', 488, 'G729: not supported'],
    ['SRTP', 'RTP/AVP', 'RTP/SAVP', 488, 'must use RTP/AVP'],
    ['no events', 'telephone-event/8000', 'telephone-event/16000', 488, 'needs telephone-event/8000'],
    ['no SDP in it', /^v=0/, 'hello', 400, 'v=0'],
  ])('with %s is refused, as INVITE and as re-INVITE, and the call goes on', async (_, from, to, status, cause) => {
    const { address, callIn, metric, p25Says } = await startVhf({ ptt: { press: '*' } });
    const radio = await callIn();
    const body = edited(radio.sdp(), from, to);
    for (const response of [await radio.call(address, { body }), await radio.request('INVITE', { body })]) {
      expect([response.status, response.header('Warning')]).toEqual([status, expect.stringContaining(cause)]);
    }
    expect(await metric('iwf_bad_input_total', { link: 'vhf' })).toBe(2);
    await p25Says(BRIEF);
    await radio.line.packets.next();
  });

  it('from behind NAT gets its voice at the address that signalled', async () => {
    const { address, p25Says } = await startVhf({ peers: [{ name: 'donor', hosts: ['127.0.0.1'], latching: true }] });
    const radio = await startRadio();
    await radio.call(address, { body: edited(radio.sdp(), /c=IN IP4 .*/, 'c=IN IP4 127.0.0.9') });
    await p25Says(ENGINE);
    expectHeard(ENGINE, (await radio.line.heard.next()).pcm);
  });

  it('is ours to make if the INVITE has none', async () => {
    const { address, peer, spurts } = await startVhf();
    const radio = await startRadio({ codec: 'PCMA' });
    await radio.call(address, { body: undefined });
    await eventually(() => peer().state).toBe('up');
    await radio.line.speak(ENGINE);
    expectHeard(ENGINE, pcmOf('IMBE', await spurts.next()));
  });
});

describe('in a call', () => {
  it('sends nothing on hold, reports what is missed, and goes on after it', async () => {
    const { callIn, p25Says, logged, floor } = await startVhf();
    const radio = await callIn();
    expect((await radio.request('INVITE', { body: radio.sdp('sendonly') })).body.text).toContain('a=recvonly');
    await p25Says(BRIEF);
    expect(await logged('speech did not reach everyone')).toMatchObject({ detail: 'vhf/donor is on hold' });
    await floor('idle');
    expect(radio.line.packets.all).toEqual([]);
    await radio.request('INVITE', { body: radio.sdp() });
    await p25Says(ENGINE);
    expectHeard(ENGINE, (await radio.line.heard.next()).pcm);
  });

  it('agrees on a session timer, and takes a refresh by UPDATE', async () => {
    const { address } = await startVhf();
    const radio = await startRadio();
    const timer = (seconds) => ({ headers: { Supported: 'timer', 'Session-Expires': String(seconds) } });
    expect((await radio.call(address, timer(30))).status).toBe(422);
    expect((await radio.call(address, { headers: { Require: '100rel' } })).header('Unsupported')).toBe('100rel');
    expect((await radio.call(address, timer(120))).header('Session-Expires')).toBe('120;refresher=uac');
    expect((await radio.request('UPDATE', timer(120))).header('Session-Expires')).toBe('120;refresher=uac');
  });
});

describe('a peer that is dialled', () => {
  const dialling = (uri, timers, peer) => startVhf({ peers: [{ name: 'donor', dial: uri, ...peer }], timers });

  it('gets the password when it asks, and a new call when it hangs up', async () => {
    const radio = await startRadio({ password: PASSWORD, codec: 'AMR-WB', octetAligned: true });
    const { peer, p25Says, up } = await dialling(radio.uri, {}, { password: PASSWORD });
    await up();
    const [first, second] = radio.invites.all;
    expect([second.callId, second.header('From'), second.header('CSeq')]).toEqual([
      first.callId,
      first.header('From'),
      '2 INVITE',
    ]);
    await radio.hangUp();
    await eventually(() => [radio.invites.all.length, peer().state]).toEqual([4, 'up']);
    await p25Says(ENGINE);
    expectHeard(ENGINE, (await radio.line.heard.next()).pcm);
  });

  it('is down while it refuses, and the speech that it misses is reported', async () => {
    const radio = await startRadio();
    radio.refusal = 486;
    const { peer, p25Says, logged } = await dialling(radio.uri, { redialSeconds: 0.5 });
    await eventually(peer).toMatchObject({ state: 'down', detail: 'INVITE: 486 Busy Here' });
    await p25Says(BRIEF);
    expect(await logged('speech did not reach everyone')).toMatchObject({ reason: 'listener-refused' });
    radio.refusal = undefined;
    await eventually(() => peer().state).toBe('up');
  });

  it('is not asked without end with a wrong password', async () => {
    const radio = await startRadio({ password: PASSWORD });
    const { peer } = await dialling(radio.uri, {}, { password: 'guess' });
    await eventually(peer).toMatchObject({ state: 'down', detail: 'INVITE: 401 Unauthorized' });
  });

  it('is called again when it stops answering', async () => {
    const radio = await startRadio();
    const { logged, up } = await dialling(radio.uri, { keepaliveSeconds: 0.1 });
    radio.frozen = true;
    expect(await logged('peer down')).toMatchObject({ link: 'vhf', detail: 'OPTIONS went unanswered' });
    await up();
    expect(radio.invites.all).toHaveLength(2);
  });

  it('can be SIPp, which checks our Digest answer', async () => {
    const reply = (status, rest) => `<send><![CDATA[
      SIP/2.0 ${status}
      [last_Via:]
      [last_From:]
      [last_To:];tag=[call_number]
      [last_Call-ID:]
      [last_CSeq:]
      ${rest}
    ]]></send>`;
    const sdp = 'v=0\no=- 1 1 IN IP4 [local_ip]\ns=-\nc=IN IP4 [local_ip]\nt=0 0\nm=audio [media_port] RTP/AVP 8';
    const scenario = `<?xml version="1.0"?><scenario name="challenger">
      <recv request="INVITE"/>
      ${reply('401 Unauthorized', 'WWW-Authenticate: Digest realm="donor", nonce="47ebe028", qop="auth"\nContent-Length: 0')}
      <recv request="ACK"/>
      <recv request="INVITE"><action><verifyauth assign_to="right" username="donor" password="hunter2"/></action></recv>
      <nop test="right" next="accept"/>
      <recv request="NEVER" timeout="1"/>
      <label id="accept"/>
      ${reply('200 OK', `Contact: <sip:[local_ip]:[local_port]>\nContent-Type: application/sdp\nContent-Length: [len]\n\n${sdp}`)}
      <recv request="ACK"/>
    </scenario>`;
    const sipp = await startSipp({ scenario });
    const { up } = await dialling(`sip:1@${formatAddress(sipp.address)}`, {}, { password: 'hunter2' });
    const { code, errors } = await sipp.finished;
    expect(code, errors).toBe(0);
    expect(await up()).toMatchObject({ codec: 'PCMA' });
  });
});

it.each([
  [{ peers: [{ name: 'donor' }] }, {}, 'nothing tells this peer from a stranger'],
  [{ peers: [{ name: 'donor', dial: 'sip:1@radio.example.org' }] }, {}, 'a SIP URI with an IP address'],
  [{ peers: [{ name: 'donor', dial: 'sip:1@[::1]' }] }, {}, 'an IPv6 peer cannot be reached'],
  [{ ptt: { release: '#' } }, {}, 'release has no effect without press'],
  [{ keying: { press: '*', release: '*' } }, {}, 'would leave the radio keyed'],
  [{}, { lmrE2ee: 'mandatory', codecs: ['IMBE'] }, 'only TETRA can carry encrypted voice'],
])('refuses the configuration %j', async (link, own, cause) => {
  const groups = [group('fire', 101, { sip: 'vhf', ...own })];
  const { text } = await startSimulators({ groups, sipLinks: [{ name: 'vhf', ...link }] });
  expect(() => parseConfig(text)).toThrow(cause);
});
