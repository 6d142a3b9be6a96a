import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { PEER, Rig } from './support/rig.js';
import { peerRequest, responseTo } from './support/text.js';

const kinds = (messages) => messages.map(({ kind }) => kind);

/** A call that the peer made. `request` sends the peer's next request in it. */
function answered({ invite = {}, ok = {}, source = PEER, ...options } = {}) {
  const rig = new Rig(options);
  rig.receive(peerRequest('INVITE', invite), source);
  const dialog = rig.answer(200, ok, 'v=0\r\ns=ours\r\n');
  const { to } = rig.wire[1].headers;
  const request = (method, sequence, headers) =>
    rig.receive(peerRequest(method, { to, cseq: `${sequence} ${method}`, ...headers }), source);
  request('ACK', 1);
  return { rig, dialog, request };
}

describe('where messages go', () => {
  const [udp, tcp] = [PEER, { ...PEER, transport: 'tcp', port: 40_000 }];

  test.each([
    ['127.0.0.2:5080', udp, { port: 5080 }],
    ['127.0.0.2:5080;rport', udp, { port: 5070 }],
    ['127.0.0.9:5080;maddr=127.0.0.9;received=127.0.0.9', udp, { port: 5070 }],
    ['peer.invalid', udp, { port: 5070 }],
    ['127.0.0.9:5080', tcp, { transport: 'tcp', connection: 40_000, port: 5080 }],
  ])('a response to Via %s', (sentBy, source, hop) => {
    const rig = new Rig();
    rig.receive(peerRequest('INVITE', { via: `SIP/2.0/UDP ${sentBy};branch=z9hG4bK1` }), source);
    expect(rig.wire[0].hop).toEqual({ ...PEER, ...hop });
  });

  test.each([
    [{ contact: '<sip:p@127.0.0.2:5090>' }, { port: 5090 }],
    [{ contact: '<sip:p@127.0.0.2:5090;transport=tcp>' }, { port: 5090, transport: 'tcp' }],
    [{ contact: '<sip:p@127.0.0.9:5090>' }, {}],
    [{ contact: '<sip:p@peer.invalid:5090>' }, {}],
    [{ contact: undefined }, {}],
    [{ 'record-route': '<sip:127.0.0.9:5090;lr>' }, {}],
    [{ 'record-route': '<sip:127.0.0.2:5090;lr>, <sip:127.0.0.9;lr>' }, { port: 5090 }],
  ])('a request after %j stays on the peer’s host', (invite, hop) => {
    const { rig, dialog } = answered({ invite });
    rig.send('BYE', { dialog });
    expect(rig.sent('BYE')[0].hop).toEqual({ ...PEER, ...hop });
    expect([rig.wire[1].headers['record-route'], rig.sent('BYE')[0].headers.route]).toEqual(
      Array(2).fill(invite['record-route']),
    );
  });

  test('a strict router takes the Request-URI', () => {
    const { rig, dialog } = answered({ invite: { 'record-route': '<sip:127.0.0.2:5090>' } });
    rig.send('BYE', { dialog });
    expect(rig.sent('BYE')).toMatchObject([
      { line: 'BYE sip:127.0.0.2:5090 SIP/2.0', headers: { route: '<sip:peer@127.0.0.2:5070>' } },
    ]);
  });

  test('only a re-INVITE that succeeds moves the target', () => {
    const { rig, dialog, request } = answered();
    for (const [sequence, status] of [
      [2, 200],
      [3, 488],
    ]) {
      request('INVITE', sequence, { contact: `<sip:p@127.0.0.2:600${sequence}>` });
      rig.answer(status);
    }
    rig.send('BYE', { dialog });
    expect(rig.sent('BYE')[0].hop.port).toBe(6002);
  });

  test('a dialect names the Via, keeps Route, and locates peers', () => {
    const locate = (host, fallback) => (host === 'b.p25dr' ? { host: fallback.host, port: 5060 } : undefined);
    const invite = { via: 'SIP/2.0/udp b.p25dr;branch=z9hG4bK1', contact: '<sip:g@b.p25dr>' };
    const { rig, dialog } = answered({ dialect: { viaHost: 'a.p25dr', locate }, invite });
    rig.send('BYE', { dialog });
    expect(rig.wire.map(({ hop }) => hop.port)).toEqual([5060, 5060, 5060]);
    expect(rig.wire[1].headers.via).toBe(invite.via);

    const headers = { route: '<sip:TIA-P25-Groupcall@b.p25dr;lr>', priority: '4;a' };
    rig.send('INVITE', { headers });
    expect(rig.wire.at(-1).headers).toMatchObject({
      ...headers,
      via: expect.stringMatching(/^SIP\/2\.0\/UDP a\.p25dr;branch=z9hG4bK\w+$/),
    });
  });
});

describe('dialogs', () => {
  test('overlapping and out-of-order requests are refused', () => {
    const { rig, dialog, request } = answered();
    request('INVITE', 5);
    request('INVITE', 6);
    expect(rig.wire.at(-1)).toMatchObject({ kind: '500 INVITE', headers: { 'retry-after': expect.any(String) } });
    request('INFO', 4);
    expect(rig.wire.at(-1).kind).toBe('500 INFO');
    expect(rig.send('INVITE', { dialog })[0]).toBe('NOK');
    rig.answer(488);
    rig.send('INVITE', { dialog });
    request('INVITE', 7);
    expect(rig.wire.at(-1).kind).toBe('491 INVITE');
  });

  test('a second answer to a forked INVITE is acknowledged and ended unseen', () => {
    const rig = new Rig();
    rig.send('INVITE');
    rig.receive(responseTo(rig.wire[0], 200));
    rig.send('ACK', { dialog: rig.up[0].dialog });
    rig.receive(responseTo(rig.wire[0], 200, { to: '<sip:a@b>;tag=fork' }));
    expect(rig.wire.slice(2).map(({ kind, headers }) => `${kind} ${headers.to}`)).toEqual([
      'ACK <sip:a@b>;tag=fork',
      'BYE <sip:a@b>;tag=fork',
    ]);
    expect([kinds(rig.up), rig.engine.load.dialogs]).toEqual([['200 INVITE'], 1]);
  });

  test('a reliable provisional response is repeated, and without PRACK the INVITE fails', () => {
    const rig = new Rig();
    rig.receive(peerRequest('INVITE', { require: '100rel' }));
    rig.answer(183);
    const { to, rseq } = rig.wire[1].headers;
    rig.receive(peerRequest('PRACK', { to, cseq: '2 PRACK', rack: `${Number(rseq) + 1} 1 INVITE` }));
    rig.expectEmptyInTheEnd();
    expect(rig.times('183 INVITE')).toEqual([0, 500, 1500, 3500, 7500, 15_500, 31_500]);
    expect([rig.times('481 PRACK'), rig.times('504 INVITE')[0], kinds(rig.up)]).toEqual([
      [0],
      32_000,
      ['INVITE', 'CANCEL'],
    ]);
  });

  test('a repeated reliable provisional response is passed up once', () => {
    const rig = new Rig();
    rig.send('INVITE');
    for (const rseq of [1, 1, 2]) rig.receive(responseTo(rig.wire[0], 183, { require: '100rel', rseq }));
    expect(rig.up.map(({ headers }) => headers.rseq)).toEqual(['1', '2']);
  });

  test('a subscription is let go when it terminates, or when the application says so', () => {
    for (const [method, headers] of [
      ['NOTIFY', { 'subscription-state': 'terminated' }],
      ['BYE', {}],
    ]) {
      const rig = new Rig();
      rig.receive(peerRequest('SUBSCRIBE'));
      rig.send(method, { dialog: rig.answer(200), headers });
      expect(rig.sent('BYE')).toEqual([]);
      rig.expectEmptyInTheEnd();
    }
  });

  test('in whatever order things happen, a call with a session timer and a silent peer leaves nothing behind', () => {
    const step = fc.oneof(
      fc.tuple(
        fc.constant('peer'),
        fc.constantFrom('INVITE', 'ACK', 'CANCEL', 'BYE', 'UPDATE', 'PRACK', 'INFO'),
        fc.integer({ min: 1, max: 4 }),
      ),
      fc.tuple(fc.constant('we'), fc.constantFrom('INVITE', 'ACK', 'BYE', 'UPDATE')),
      fc.tuple(fc.constantFrom('answer', 'answered'), fc.constantFrom(100, 183, 200, 200, 422, 481, 491)),
      fc.tuple(fc.constant('wait'), fc.constantFrom(600, 33_000, 46_000)),
    );
    fc.assert(
      fc.property(fc.constantFrom('uac', 'uas'), fc.array(step, { maxLength: 25, size: 'max' }), (refresher, steps) => {
        const { rig, dialog, request } = answered({ invite: { 'session-expires': `90;refresher=${refresher}` } });
        for (const [who, what, sequence] of steps) {
          const ours = rig.wire.findLast(({ isRequest, kind }) => isRequest && kind !== 'ACK');
          if (who === 'peer') request(what, sequence);
          else if (who === 'we') rig.send(what, { dialog });
          else if (who === 'answer') rig.answer(what);
          else if (who === 'wait') rig.clock.advance(what);
          else if (ours) rig.receive(responseTo(ours, what));
        }
        rig.expectEmptyInTheEnd();
      }),
      { seed: 3261, numRuns: 300 },
    );
  });
});

describe('session timers', () => {
  const ours = { invite: { supported: 'timer', 'session-expires': '90;refresher=uas' } };

  test('a refresh repeats our body, and the application does not see it', () => {
    const { rig } = answered(ours);
    for (let n = 0; n < 3; n++) {
      rig.clock.advance(45_000);
      expect(rig.wire.at(-1)).toMatchObject({ kind: 'INVITE', body: 'v=0\r\ns=ours\r\n' });
      rig.receive(responseTo(rig.wire.at(-1), 200, n === 0 ? { 'session-expires': '90;refresher=uac' } : {}));
    }
    expect([rig.times('ACK'), kinds(rig.up)]).toEqual([
      [45_000, 90_000, 135_000],
      ['INVITE', 'ACK'],
    ]);
  });

  test.each([
    [481, 45_000],
    [500, 45_000],
    [undefined, 77_000],
  ])('a refresh answered %s ends the call', (status, at) => {
    const { rig } = answered(ours);
    rig.clock.advance(45_000);
    if (status) rig.receive(responseTo(rig.wire.at(-1), status));
    rig.expectEmptyInTheEnd();
    expect([rig.times('BYE')[0], rig.up.at(-1).headers.reason]).toEqual([
      at,
      'SIP;cause=200;text="Session timer expired"',
    ]);
  });

  test.each([
    [491, {}, '90'],
    [422, { 'min-se': 300 }, '300'],
  ])('a refresh answered %s is tried again', (status, headers, interval) => {
    const { rig } = answered(ours);
    rig.clock.advance(45_000);
    rig.receive(responseTo(rig.wire.at(-1), status, headers));
    rig.clock.advance(2500);
    expect(rig.wire.at(-1).headers).toMatchObject({ cseq: '3 INVITE', 'session-expires': `${interval};refresher=uac` });
  });

  test('the peer’s UPDATE puts off the expiry', () => {
    const timer = { supported: 'timer', 'session-expires': '90;refresher=uac' };
    const { rig, request } = answered({ invite: timer });
    rig.clock.advance(60_000);
    request('UPDATE', 2, timer);
    rig.answer(200);
    rig.expectEmptyInTheEnd();
    expect(rig.times('BYE')[0]).toBe(150_000);
  });

  test.each([
    [{}, '1800;refresher=uac', '1800;refresher=uas'],
    [{ supported: 'timer', 'session-expires': '600' }, '1800', '600;refresher=uac'],
    [{ supported: 'timer', 'session-expires': '600' }, undefined, undefined],
  ])('an INVITE with %j answered with %s agrees on %s', (invite, given, agreed) => {
    const { rig } = answered({ invite, ok: { 'session-expires': given } });
    expect(rig.wire[1].headers['session-expires']).toBe(agreed);
  });
});
