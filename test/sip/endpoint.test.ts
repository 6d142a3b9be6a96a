import { networkInterfaces } from 'node:os';
import { describe, expect, test, vi } from 'vitest';
import { openEndpoint } from '../../src/sip/endpoint.js';
import { joinBodies, splitBody } from '../../src/sip/multipart.js';
import { VirtualClock } from './support/clock.js';
import { call, listen, LOOPBACK, open, recordingLog, sdp, targetAt } from './support/endpoints.js';

const haveIpv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1');
const pair = (server, options) => Promise.all([open(server, options), open(server, options)]);

describe.each([
  ['udp', '127.0.0.1'],
  ['tcp', '127.0.0.1'],
  ['udp', '::1'],
  ['tcp', '::1'],
])('two endpoints over %s on %s', (transport, host) => {
  test.for(['caller', 'callee'])('a call that the %s changes and ends', async (who, { skip }) => {
    skip(host === '::1' && !haveIpv6, 'this machine has no IPv6 loopback address');
    const [a, b] = await pair({ listen: { host, port: 0 } });
    const legs = await call(a, b, transport);
    expect(legs.invite).toMatchObject({ body: sdp('offer'), source: { host, transport } });
    expect(legs.response.body).toEqual(sdp('answer'));
    const [near, far] = who === 'caller' ? [legs.caller, legs.callee] : [legs.callee, legs.caller];

    const changed = near.dialog.request('INVITE', { body: sdp('again') });
    (await far.request.next()).respond(200, { body: sdp('fine') });
    expect((await changed).body).toEqual(sdp('fine'));
    await far.acknowledged.next();
    await near.dialog.end();
    expect(await far.ended.next()).toBe('bye');
    expect(near.ended.items).toEqual([]);
  });
});

test('any status is delivered and counted', async () => {
  const [a, b] = await pair();
  const answered = a.endpoint.request(
    'PUBLISH',
    targetAt(b.endpoint.local, 'udp', { headers: { o: 'presence', Accept: ['a/b', 'c/d;x="1,2"'] } }),
  );
  const request = await b.requests.next();
  expect(request.header('Event')).toBe('presence');
  expect(request.headerValues('accept')).toEqual(['a/b', 'c/d;x="1,2"']);
  request.respond(607, { headers: { Warning: '399 x "é😀"' } });
  request.respond(200);
  const response = await answered;
  expect([response.status, response.header('warning')]).toEqual([607, '399 x "é😀"']);
  expect([a.results, b.results]).toEqual([['out PUBLISH 607'], ['in PUBLISH 607']]);
});

test('no handler gives 405, and one that throws 500', async () => {
  const [a, b] = await pair(undefined, { faultsExpected: true });
  b.endpoint.serve({});
  expect((await a.endpoint.request('OPTIONS', targetAt(b.endpoint.local))).status).toBe(405);
  b.endpoint.serve({ request: () => JSON.parse('{') });
  expect((await a.endpoint.request('OPTIONS', targetAt(b.endpoint.local))).status).toBe(500);
});

test('a line break in a header or URI is never sent', async () => {
  const [a, b] = await pair();
  const target = targetAt(b.endpoint.local);
  expect(await a.endpoint.request('MESSAGE', { ...target, headers: { Subject: 'a\r\nX: 1' } })).toMatchObject({
    status: 500,
    reason: expect.stringContaining('Subject'),
  });
  expect((await a.endpoint.request('MESSAGE', { ...target, uri: 'sip:a@b SIP/2.0\r\nX: 1' })).status).toBe(500);

  const [caller, callee] = [listen(), listen()];
  a.endpoint.initiate('INVITE', target, caller.listener);
  const invite = await b.requests.next();
  expect(invite.method).toBe('INVITE');
  invite.accept({ headers: { Subject: 'a\nb' } }, callee.listener);
  expect(callee.ended.items).toEqual([]);
  expect(await callee.ended.next()).toBe('failed');
  expect((await caller.failed.next()).status).toBe(500);
});

test('a BYE whose content cannot be sent goes without it', async () => {
  const { caller, callee } = await call(...(await pair()));
  await caller.dialog.end({ headers: { Reason: 'a\nb' } });
  expect(await callee.ended.next()).toBe('bye');
});

test('a refused connection and a host name give 503', async () => {
  const [a, b] = await pair();
  await b.endpoint.close();
  expect((await a.endpoint.request('OPTIONS', targetAt(b.endpoint.local, 'tcp'))).status).toBe(503);
  expect(await a.endpoint.request('OPTIONS', targetAt({ host: 'a.invalid', port: 1 }))).toMatchObject({
    status: 503,
    reason: expect.stringContaining('IP address'),
  });
});

test('of two INVITEs with one Call-ID and tag, only the cancelled one is cancelled', async () => {
  const [a, b] = await pair();
  const headers = { 'Call-ID': 'shared', From: '<sip:a@a.invalid>;tag=1' };
  const [first, second] = [listen(), listen()];
  const attempt = a.endpoint.initiate('INVITE', targetAt(b.endpoint.local, 'udp', { headers }), first.listener);
  a.endpoint.initiate('INVITE', targetAt(b.endpoint.local, 'udp', { headers }), second.listener);
  const invites = [await b.requests.next(), await b.requests.next()];
  const cancelled = Promise.race(
    invites.map((invite, n) => new Promise((resolve) => invite.onCancel(() => resolve(n)))),
  );
  attempt.cancel();
  expect(await cancelled).toBe(0);
  invites[1].accept({}, listen().listener);
  await second.established.next();
  expect(first.failed.items).toEqual([]);
});

test('dialogs with one Call-ID and From tag stay apart', async () => {
  const [a, b] = await pair();
  const headers = { 'Call-ID': 'sha|red', From: '<sip:a@a.invalid>;tag=1' };
  const [one, two] = [await call(a, b, 'udp', headers), await call(a, b, 'udp', headers)];
  await one.caller.dialog.end();
  expect([one.callee.ended.items, two.callee.ended.items]).toEqual([['bye'], []]);
  await two.callee.dialog.end();
  expect(two.caller.ended.items).toEqual(['bye']);
});

test('a 200 that crosses the CANCEL is acknowledged and ended', async () => {
  const [a, b] = await pair();
  const [caller, callee] = [listen(), listen()];
  const attempt = a.endpoint.initiate('INVITE', targetAt(b.endpoint.local), caller.listener);
  (await b.requests.next()).accept({}, callee.listener);
  attempt.cancel();
  expect(['bye', 'failed']).toContain(await callee.ended.next());
  expect([caller.established.items, caller.ended.items]).toEqual([[], []]);
});

test('an offerless INVITE has its answer in the ACK, and a BYE waits for that ACK', async () => {
  const [a, b] = await pair();
  const [caller, callee] = [listen(), listen()];
  a.endpoint.initiate('INVITE', targetAt(b.endpoint.local), {
    ...caller.listener,
    answer: () => ({ body: sdp('late') }),
  });
  const invite = await b.requests.next();
  expect(invite.body).toBeUndefined();
  invite.accept({ body: sdp('offer') }, callee.listener);
  expect((await callee.acknowledged.next()).body).toEqual(sdp('late'));

  const brief = listen();
  a.endpoint.initiate('INVITE', targetAt(b.endpoint.local), brief.listener);
  await (await b.requests.next()).accept({}, listen().listener).end();
  expect(brief.ended.items).toEqual(['bye']);
});

test('re-INVITEs that collide both get through', async () => {
  const clock = new VirtualClock();
  const [a, b] = await pair(undefined, { clock });
  const { caller, callee } = await call(a, b);
  for (const leg of [caller, callee]) void leg.request.next().then((request) => request.respond(200));
  const statuses = [];
  for (const leg of [caller, callee]) void leg.dialog.request('INVITE').then(({ status }) => statuses.push(status));
  await vi.waitUntil(() => clock.advance(100) ?? statuses.length === 2, { interval: 5, timeout: 20_000 });
  expect(statuses).toEqual([200, 200]);
  expect([...a.results, ...b.results]).toContain('out INVITE 491');
});

test('an UPDATE reaches the listener while our own request is under way', async () => {
  const { caller, callee } = await call(...(await pair()));
  const info = caller.dialog.request('INFO');
  const held = await callee.request.next();
  const update = callee.dialog.request('UPDATE');
  (await caller.request.next()).respond(200);
  held.respond(200);
  expect([(await update).status, (await info).status]).toEqual([200, 200]);
});

test('a subscription: 200, NOTIFY at once, refresh, termination', async () => {
  const [a, b] = await pair();
  const [subscriber, notifier] = [listen(), listen()];
  a.endpoint.initiate(
    'SUBSCRIBE',
    targetAt(b.endpoint.local, 'udp', { headers: { Event: 'presence' } }),
    subscriber.listener,
  );
  const served = (await b.requests.next()).accept({ headers: { Expires: '4294967295' } }, notifier.listener);
  const notified = served.request('NOTIFY', { headers: { 'Subscription-State': 'active' } });
  const { dialog, response } = await subscriber.established.next();
  (await subscriber.request.next()).respond(200);
  expect([response.status, (await notified).status]).toEqual([200, 200]);

  const refreshed = dialog.request('SUBSCRIBE', { headers: { Expires: '0' } });
  (await notifier.request.next()).respond(200);
  expect((await refreshed).status).toBe(200);
  const last = served.request('NOTIFY', { headers: { 'Subscription-State': 'terminated;reason=timeout' } });
  void served.end();
  (await subscriber.request.next()).respond(200);
  expect([await subscriber.ended.next(), (await last).status]).toEqual(['terminated', 200]);
});

test('a notifier finds out that the subscriber has forgotten it', async () => {
  const [a, b] = await pair();
  const [subscriber, notifier] = [listen(), listen()];
  a.endpoint.initiate('SUBSCRIBE', targetAt(b.endpoint.local), subscriber.listener);
  const served = (await b.requests.next()).accept({}, notifier.listener);
  await (await subscriber.established.next()).dialog.end();
  expect((await served.request('NOTIFY')).status).toBe(481);
  expect(notifier.ended.items).toEqual(['failed']);
});

test('binary bodies and parts arrive unchanged', async () => {
  const [a, b] = await pair();
  const binary = {
    type: 'application/octet-stream',
    text: Buffer.from(Array.from({ length: 256 }, (_, n) => n)).toString('base64'),
    encoding: 'base64',
  };
  for (const parts of [[binary], [{ type: 'text/plain', text: 'é' }, binary]]) {
    const sent = a.endpoint.request('MESSAGE', targetAt(b.endpoint.local, 'tcp', { body: joinBodies(parts) }));
    const request = await b.requests.next();
    expect(splitBody(request.body)).toEqual(parts);
    request.respond(200);
    await sent;
  }
});

test('a port in use is named', async () => {
  const { endpoint } = await open();
  await expect(open({ listen: endpoint.local })).rejects.toThrow(
    `127.0.0.1:${endpoint.local.port}: the port is in use`,
  );
});

test('closing ends calls and leaves no socket or timer', async () => {
  const handles = () => process.getActiveResourcesInfo().filter((name) => /TCP|UDP/.test(name));
  await vi.waitFor(() => expect(handles()).toEqual([]));
  const clock = new VirtualClock();
  const b = await open(undefined, { clock });
  const observer = { result: () => undefined, discarded: () => undefined };
  const endpoint = await openEndpoint({ listen: LOOPBACK }, { log: recordingLog().log, observer, clock });
  const { callee } = await call({ endpoint }, b, 'tcp');
  await endpoint.close();
  expect(callee.ended.items).toEqual(['bye']);
  expect((await endpoint.request('OPTIONS', targetAt(b.endpoint.local))).status).toBe(503);
  await b.endpoint.close();
  expect(clock.pending).toBe(0);
  await vi.waitFor(() => expect(handles()).toEqual([]));
});
