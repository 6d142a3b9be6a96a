import { describe, expect, test } from 'vitest';
import { eventually, group, groupId, portRange } from '../support/network.js';
import { headerOf, issiOf, responseTo, SECOND_RFSS, startScriptedPeer, statusOf } from './radios.js';

const fire = (more) => ({ groups: [group('fire', 101, { call: 'chat', ...more })] });
const served = { groups: [group('roads', 101, { call: 'chat', home: SECOND_RFSS })] };
const secondPeer = (gateway) => issiOf(gateway).peers[1];
const contact = `Contact: <sip:bee000010065@${SECOND_RFSS}.p25dr>`;
const warning = (code) => `Warning: 399 ${SECOND_RFSS}.p25dr "TIA-P25-ISSI-${code}:Test"`;
const accept = (peer, invite) =>
  peer.send(responseTo(invite, 200, [contact, 'Content-Type: application/sdp'], peer.sdp()));

const withParameters = (peer, parameters) => ({
  headers: ['Content-Type: multipart/mixed;boundary=b'],
  body:
    `--b\r\nContent-Type: application/sdp\r\n\r\n${peer.sdp()}\r\n` +
    `--b\r\nContent-Type: application/x-tia-p25-issi\r\n\r\n${parameters}\r\n\r\n--b--\r\n`,
});

describe('refusals name their cause and are counted', () => {
  const mandatory = { lmrE2ee: 'mandatory', codecs: ['IMBE'] };
  const unit = 'bee00001000022';
  test.each([
    ['unknown-peer', 403, /No peer 77/, 'REGISTER', () => ({ rfss: '77.001.bee00' })],
    ['unknown-group', 404, /ISSI-21:/, 'REGISTER', () => ({ id: 'bee000020065' })],
    ['unsupported-procedure', 403, /ISSI-1C:/, 'REGISTER', () => ({ id: unit })],
    ['unsupported-procedure', 403, /ISSI-1C:/, 'INVITE', (peer) => ({ id: unit, body: peer.sdp() })],
    ['malformed-request', 400, /To header/, 'INVITE', () => ({ id: 'fire' })],
    ['unusable-sdp', 488, /no SDP/, 'INVITE', () => ({})],
    ['unusable-sdp', 488, /X-TIA-P25-IMBE/, 'INVITE', (peer) => ({ body: peer.sdp('PCMU', 0) })],
    ['half-rate-only', 488, /patent/, 'INVITE', (peer) => ({ body: peer.sdp('X-TIA-P25-HalfRate', 101) })],
    ['encrypted-call', 403, /ISSI-2B:/, 'INVITE', (peer) => withParameters(peer, 'c-p:1')],
    ['clear-call', 403, /ISSI-2C:/, 'INVITE', (peer) => withParameters(peer, 'c-protected:0'), mandatory],
  ])('%s: %i', async (reason, status, cause, method, make, settings = {}) => {
    const { peer, metric, gateway } = await startScriptedPeer(fire(settings));
    const response = await peer.request(method, make(peer));
    expect(statusOf(response)).toBe(status);
    expect(headerOf(response, 'Warning')).toMatch(cause);
    expect(await metric('iwf_bad_input_total', { link: 'county', reason })).toBe(1);
    expect(gateway.calls()).toEqual([]);
  });

  test('with no RTP port free, a call is refused with 606/0A', async () => {
    const groups = [1, 2, 3, 4].map((n) => group(`g${n}`, n));
    const { peer } = await startScriptedPeer({ groups, media: { ports: portRange(6) } });
    const responses = [];
    for (const n of [1, 2, 3, 4])
      responses.push(await peer.request('INVITE', { id: `bee00001000${n}`, body: peer.sdp() }));
    expect(responses.map(statusOf)).toEqual([200, 200, 200, 606]);
    expect(responses[3]).toContain('TIA-P25-ISSI-0A');
  });
});

describe('as home', () => {
  test('OPTIONS is answered, and an unregistered peer may call with FullRate under its own number', async () => {
    const { peer, gateway } = await startScriptedPeer(fire());
    expect(headerOf(await peer.request('OPTIONS'), 'Allow')).toContain('REGISTER');
    const body = `${peer.sdp('X-TIA-P25-FullRate', 110)}m=video 5000 RTP/AVP 31\r\n`;
    const response = await peer.request('INVITE', { body });
    expect(response).toMatch(/a=rtpmap:110 X-TIA-P25-FullRate\/8000\r\nm=video 0 RTP\/AVP 31\r\n$/);
    expect(secondPeer(gateway)).toMatchObject({ state: 'up', groups: [groupId('fire')] });
  });

  test('a confirmed, protected call is answered in kind', async () => {
    const { peer } = await startScriptedPeer(fire({ lmrE2ee: 'permitted' }));
    const response = await peer.request('INVITE', withParameters(peer, 'c-gct:1\r\nc-r:1\r\nc-p:1'));
    expect(response).toContain('c-resavail:1\r\nc-protected:1\r\n');
  });

  test('a registration carries the group’s profile, and expires', async () => {
    const { peer, gateway, logged } = await startScriptedPeer(fire({ priority: 120 }));
    const response = await peer.request('REGISTER', { headers: ['Expires: 1'] });
    expect(response).toMatch(/Expires: 1\r\n[^]*g-pri:6\r\n[^]*g-sec:1\r\n/);
    expect(await logged('registration ended')).toMatchObject({ reason: 'it expired', peer: SECOND_RFSS });
    expect(secondPeer(gateway).groups).toEqual([]);
  });

  test('at start-up the home query finds who serves the group', async () => {
    const { peer, gateway } = await startScriptedPeer(fire());
    const query = await peer.next('REGISTER');
    expect([headerOf(query, 'Contact'), query]).toEqual(['', expect.stringContaining('r-force:1\r\n')]);
    peer.send(responseTo(query, 200, [contact, 'Expires: 86400']));
    await eventually(() => secondPeer(gateway).groups).toEqual([groupId('fire')]);
  });

  test('a second INVITE replaces a stale dialog', async () => {
    const { peer, gateway } = await startScriptedPeer(fire());
    const first = await peer.request('INVITE', { body: peer.sdp() });
    expect(statusOf(await peer.request('INVITE', { body: peer.sdp() }))).toBe(200);
    expect(headerOf(await peer.next('BYE'), 'Call-ID')).toBe(headerOf(first, 'Call-ID'));
    expect(gateway.calls()[0].legs).toHaveLength(1);
  });

  test('a peer that does not answer is given up, and shown as down', async () => {
    const { peer, rfss, gateway } = await startScriptedPeer({ ...fire(), link: { timers: { setupSeconds: 0.2 } } });
    await peer.request('REGISTER');
    await rfss.register(101);
    await rfss.call(101);
    await eventually(() => secondPeer(gateway).state).toBe('down');
    expect(gateway.calls()[0].legs.map((leg) => leg.peer)).toEqual(['01.001.bee00']);
  });

  test('a peer whose heartbeats stop is hung up, and called again', async () => {
    const { peer } = await startScriptedPeer(fire());
    const port = Number(/m=audio (\d+)/.exec(await peer.request('INVITE', { body: peer.sdp() }))[1]);
    const heartbeatEverySecond = Buffer.from('806400000000000000000002018100000409040001', 'hex');
    peer.media.send(heartbeatEverySecond, port, '127.0.0.1');
    await eventually(() => peer.requests.all.map((text) => text.split(' ')[0])).toEqual(
      expect.arrayContaining(['BYE', 'INVITE']),
    );
  });
});

describe('INVITEs that cross', () => {
  test.each([
    ['home', '4;a', 603],
    ['home', '5;a', 200],
    ['home', '1;e', 200],
    ['serving', '4;a', 200],
    ['serving', '3;a', 603],
  ])('the gateway as %s at 4;a, the peer at %s: %i', async (role, priority, status) => {
    const { peer, mcx, gateway } = await startScriptedPeer(role === 'home' ? fire() : served);
    if (role === 'home') await peer.request('REGISTER');
    const call = await mcx.user('alice').join(groupId(role === 'home' ? 'fire' : 'roads'));
    call.media.sendFloor({ type: 'request', priority: 0 });
    const ours = await peer.next('INVITE');
    expect(headerOf(ours, 'Priority')).toBe('4;a');

    const response = await peer.request('INVITE', { headers: [`Priority: ${priority}`], body: peer.sdp() });
    expect([statusOf(response), response.includes('TIA-P25-ISSI-28')]).toEqual([status, status === 603]);
    if (status === 603) accept(peer, ours);
    else peer.send(responseTo(ours, 603, [warning('28')]));
    await peer.next('ACK');
    const radioLegs = () => gateway.calls()[0].legs.filter(({ network }) => network === 'p25');
    await eventually(radioLegs).toMatchObject([{ state: 'connected' }]);
  });
});

describe('as serving', () => {
  const register = async (peer, status, ...headers) => {
    const seen = new Set(peer.answered);
    const request = await peer.requests.next((text) => text.startsWith('REGISTER') && !seen.has(text));
    peer.answered = [...seen, request];
    peer.send(responseTo(request, status, headers));
    return request;
  };

  test('a refused registration is retried, a granted one renewed, and it is taken back at the end', async () => {
    const { peer, gateway } = await startScriptedPeer(served);
    await register(peer, 404, warning('21'));
    expect(secondPeer(gateway).groups).toEqual([]);
    await register(peer, 200, 'Expires: 1');
    await register(peer, 200, 'Expires: 864000');
    expect(secondPeer(gateway).groups).toEqual([groupId('roads')]);
    const [last] = await Promise.all([register(peer, 200), gateway.close()]);
    expect(headerOf(last, 'Expires')).toBe('0');
  });

  test('a home query is confirmed, and a forced one brings a new registration', async () => {
    const { peer } = await startScriptedPeer(served);
    await register(peer, 200);
    const query = (body) => peer.request('REGISTER', { contact: false, body });
    expect(headerOf(await query('r-force:0\r\nr-confirm:1\r\n'), 'Contact')).toContain('@0a.001.bee00.p25dr');
    await query('r-f:1\r\n');
    expect(headerOf(await register(peer, 200), 'Expires')).toBe('86400');
  });

  test('after 404/21 it registers, and calls once more', async () => {
    const { peer, mcx } = await startScriptedPeer(served);
    await register(peer, 200);
    const answer = (await mcx.user('alice').join(groupId('roads'))).request();
    const first = await peer.next('INVITE');
    expect(headerOf(first, 'Route')).toBe(`<sip:TIA-P25-Groupcall@${SECOND_RFSS}.p25dr;lr>`);
    peer.send(responseTo(first, 404, [warning('21')]));
    await register(peer, 200);
    peer.send(responseTo(await peer.next('INVITE'), 404, [warning('21')]));
    expect((await answer).type).toBe('deny');
  });

  test('only the home may call', async () => {
    const { peer } = await startScriptedPeer({ groups: [group('roads', 101, { home: '01.001.bee00' })] });
    const response = await peer.request('INVITE', { body: peer.sdp() });
    expect(headerOf(response, 'Warning')).toContain("ISSI-21:The group's home is 01.001.bee00");
  });
});
