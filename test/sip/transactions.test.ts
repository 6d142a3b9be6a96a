import { describe, expect, test } from 'vitest';
import { PEER, Rig } from './support/rig.js';
import { peerRequest, responseTo } from './support/text.js';

const TCP_URI = 'sip:peer@127.0.0.2:5070;transport=tcp';
const CAPPED = [0, 500, 1500, 3500, 7500, 11_500, 15_500, 19_500, 23_500, 27_500, 31_500];
const kinds = (messages) => messages.map(({ kind }) => kind);

describe('client transactions', () => {
  test.each([
    ['INVITE', undefined, [0, 500, 1500, 3500, 7500, 15_500, 31_500]],
    ['MESSAGE', undefined, CAPPED],
    ['INVITE', TCP_URI, [0]],
  ])('an unanswered %s to %s is repeated on schedule and ends in 408', (method, uri, times) => {
    const rig = new Rig();
    rig.send(method, { uri });
    rig.clock.advance(31_999);
    expect([rig.times(method), rig.up]).toEqual([times, []]);
    rig.expectEmptyInTheEnd();
    expect(kinds(rig.up)).toEqual([`408 ${method}`]);
  });

  test('a provisional response slows a non-INVITE to T2', () => {
    const rig = new Rig();
    rig.send('MESSAGE');
    rig.receive(responseTo(rig.wire[0], 100));
    rig.clock.advance(9000);
    expect(rig.times('MESSAGE')).toEqual([0, 4000, 8000]);
  });

  test('a repeated failure is acknowledged again, and passed up once', () => {
    const rig = new Rig();
    rig.send('INVITE');
    for (let n = 0; n < 2; n++) rig.receive(responseTo(rig.wire[0], 486));
    expect(rig.sent('ACK').map(({ headers }) => headers.via)).toEqual(Array(2).fill(rig.wire[0].headers.via));
    expect(kinds(rig.up)).toEqual(['486 INVITE']);
    rig.expectEmptyInTheEnd();
  });

  test('CANCEL waits for a provisional response, and the INVITE ends even if nothing follows', () => {
    const rig = new Rig();
    rig.send('CANCEL', { transaction: rig.send('INVITE')[7] });
    expect(rig.sent('CANCEL')).toEqual([]);
    rig.receive(responseTo(rig.wire[0], 180));
    expect(rig.sent('CANCEL')[0].headers.via).toBe(rig.wire[0].headers.via);
    rig.expectEmptyInTheEnd();
    expect(kinds(rig.up)).toEqual(['180 INVITE', '408 INVITE']);
  });

  test('ringing is cancelled after three minutes', () => {
    const rig = new Rig();
    rig.send('INVITE');
    rig.receive(responseTo(rig.wire[0], 100));
    rig.expectEmptyInTheEnd();
    expect(rig.times('CANCEL')[0]).toBe(180_000);
  });

  test('a response to nothing is counted and dropped', () => {
    const rig = new Rig();
    rig.send('MESSAGE');
    rig.receive(responseTo(rig.wire[0], 200, { 'call-id': 'other' }));
    expect([rig.up, rig.discarded]).toEqual([[], ['stray-response']]);
  });
});

describe('server transactions', () => {
  test('a failure is repeated until its ACK, which goes no further', () => {
    const rig = new Rig();
    rig.receive(peerRequest('INVITE'));
    rig.answer(486);
    rig.clock.advance(2000);
    rig.receive(peerRequest('ACK', { via: rig.up[0].headers.via, to: rig.wire[1].headers.to }));
    rig.expectEmptyInTheEnd();
    expect([rig.times('486 INVITE'), kinds(rig.up)]).toEqual([[0, 500, 1500], ['INVITE']]);
  });

  test('after a 200 a repeated INVITE is absorbed (RFC 6026), and with no ACK the call is ended', () => {
    const rig = new Rig();
    rig.receive(peerRequest('INVITE'));
    rig.answer(200);
    rig.receive(peerRequest('INVITE'));
    rig.expectEmptyInTheEnd();
    expect([rig.times('200 INVITE'), rig.times('BYE')[0], kinds(rig.up)]).toEqual([CAPPED, 32_000, ['INVITE', 'BYE']]);
  });

  test('a reused branch does not make another request a repeat', () => {
    const rig = new Rig();
    const via = 'SIP/2.0/UDP 127.0.0.2:5070;branch=z9hG4bK-same';
    for (const headers of [{}, {}, { 'call-id': 'other' }, { cseq: '2 MESSAGE' }])
      rig.receive(peerRequest('MESSAGE', { via, ...headers }));
    expect(rig.up).toHaveLength(3);
  });

  test.each([
    ['CANCEL', {}, '481 CANCEL'],
    ['BYE', {}, '481 BYE'],
    ['INVITE', { to: '<sip:a@b>;tag=gone' }, '481 INVITE'],
    ['INVITE', { 'session-expires': '30' }, '422 INVITE'],
    ['PUBLISH', {}, '503 PUBLISH'],
    ['DANCE', {}, '501 DANCE'],
  ])('%s %j gets %s from the engine', (method, headers, kind) => {
    const rig = new Rig();
    rig.receive(peerRequest(method, headers));
    expect([rig.wire.at(-1).kind, rig.up]).toEqual([kind, []]);
    rig.expectEmptyInTheEnd();
  });

  test.each([
    [{ from: undefined }, 400, 'From'],
    [{ to: '<sip:a@b' }, 400, 'To'],
    [{ 'call-id': '' }, 400, 'Call-ID'],
    [{ cseq: '1 BYE' }, 400, 'another method'],
    [{ cseq: '99999999999 MESSAGE' }, 400, 'CSeq'],
    [{ via: 'nonsense' }, 400, 'Via'],
    [{ t: '<sip:c@d>' }, 400, 'more than one to'],
    [{ subject: 'a\rb' }, 400, 'carriage return'],
    [{ 'content-length': '-1' }, 400, 'Content-Length'],
    [{ 'content-length': '50' }, 400, 'is 50 but the body has 0'],
    [{ subject: 'x'.repeat(9000) }, 513, 'a header exceeds'],
    [{ subject: 'x'.repeat(17_000) }, 513, 'the headers exceed'],
  ])('malformed request %# is refused with its cause, and leaves no state', (headers, status, cause) => {
    const rig = new Rig();
    rig.receive(peerRequest('MESSAGE', headers));
    expect(rig.wire).toMatchObject([
      { line: expect.stringContaining(`${status}`), hop: PEER, headers: { warning: expect.stringContaining(cause) } },
    ]);
    expect([rig.discarded, rig.up, rig.clock.pending]).toEqual([[status === 400 ? 'malformed' : 'too-large'], [], 0]);
  });

  test.each([{ transactions: 1 }, { dialogs: 1 }])(
    'past %j new calls get 503, but a call that stands can end',
    (limits) => {
      const rig = new Rig({ limits });
      rig.receive(peerRequest('INVITE'));
      rig.answer(200);
      const { to } = rig.wire[1].headers;
      rig.receive(peerRequest('INVITE', { 'call-id': 'second' }));
      expect([rig.wire.at(-1).kind, rig.discarded]).toEqual(['503 INVITE', ['overload']]);
      rig.receive(peerRequest('BYE', { to, cseq: '2 BYE' }));
      expect(kinds(rig.up)).toEqual(['INVITE', 'BYE']);
    },
  );
});

describe('the control connection', () => {
  test.each(['1|route|invite', '1|ping', `1|sip||\r\nOPTIONS sip:127.0.0.2 SIP/2.0\r\n\r\n`, '1|authenticate|wrong|'])(
    '%j without the secret closes it',
    (payload) => {
      const rig = new Rig({ routes: null });
      expect([rig.command(payload).fields[3], rig.linkClosed, rig.wire]).toEqual(['NO', true, []]);
    },
  );

  test('its loss refuses what was unanswered and cancels what was ringing', () => {
    const rig = new Rig();
    rig.send('INVITE');
    rig.receive(responseTo(rig.wire[0], 180));
    rig.receive(peerRequest('INVITE'));
    rig.link.closed();
    rig.receive(responseTo(rig.wire[0], 200));
    rig.clock.advance(0);
    expect(kinds(rig.wire)).toEqual(['INVITE', '100 INVITE', '503 INVITE', 'CANCEL', 'ACK', 'BYE']);
    rig.expectEmptyInTheEnd();
  });
});
