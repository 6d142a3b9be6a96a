import { expect, test, vi } from 'vitest';
import { joinBodies } from '../../src/sip/multipart.js';
import { VirtualClock } from './support/clock.js';
import { listen, open, targetAt } from './support/endpoints.js';
import { META, MockServer } from './support/mock-server.js';
import { peerRequest, responseTo } from './support/text.js';

const target = (content) => targetAt({ host: '127.0.0.1', port: 21070 }, 'udp', content);
const text = (bytes) => ({ body: { type: 'text/plain', text: 'x'.repeat(bytes) } });
const sentAs = (method, transaction) =>
  `OK|application|${META}|${transaction}|Msg sent:|\r\n${peerRequest(method, { 'call-id': transaction })}`;

async function connected(options) {
  const clock = new VirtualClock();
  const mock = await MockServer.start();
  const opened = await open(mock.server, { clock, ...options });
  await mock.connections.next();
  const reconnect = async () => {
    await vi.waitUntil(() => !opened.endpoint.up);
    clock.advance(100);
    await vi.waitUntil(() => opened.endpoint.up);
  };
  /** Lets virtual time pass while the server answers pings. */
  const wait = async (seconds) => {
    for (let left = seconds; left > 0; left -= 4) {
      mock.play('id|response|ping|OK|pong');
      await mock.settle();
      clock.advance(Math.min(left, 4) * 1000);
    }
  };
  return { ...opened, clock, mock, reconnect, wait };
}

test('each method is routed once, before the endpoint is up', async () => {
  const { mock } = await connected();
  expect(mock.routes.sort().join()).toBe('info,invite,message,notify,options,publish,refer,register,subscribe');
});

test('a silent server leaves the endpoint down, and retries back off to five seconds', async () => {
  const clock = new VirtualClock();
  const mock = await MockServer.start(null);
  const opening = open(mock.server, { clock });
  await mock.connections.next();
  clock.advance(2000);
  const { endpoint } = await opening;
  expect(endpoint.up).toBe(false);
  expect((await endpoint.request('OPTIONS', target())).status).toBe(503);

  const delays = vi.spyOn(clock, 'after');
  clock.advance(3000);
  for (const delay of [100, 200, 400, 800, 1600, 3200, 5000, 5000]) {
    expect(delays.mock.lastCall[0]).toBe(delay);
    clock.advance(delay);
    await mock.connections.next();
    clock.advance(5000);
  }
  mock.greeting = 'OK|udp/[::1]:5062|v0.9.10';
  clock.advance(5000);
  await vi.waitUntil(() => endpoint.up);
  expect(endpoint.local).toEqual({ host: '::1', port: 5062 });
});

test('missing pongs take the link down', async () => {
  const { endpoint, clock, lines } = await connected();
  clock.advance(12_000);
  expect([endpoint.up, lines[0].cause]).toEqual([false, 'the server stopped answering pings']);
});

test('a jammed link fails the request and is replaced', async () => {
  const { endpoint, clock, reconnect } = await connected();
  const response = endpoint.request('OPTIONS', target());
  clock.advance(5000);
  expect((await response).status).toBe(503);
  await reconnect();
});

test.each(['oops#', '#', '0#', '10#id|strange'])('the bytes %j cost only the connection', async (bytes) => {
  const { mock, reconnect } = await connected({ faultsExpected: true });
  mock.write(bytes);
  await reconnect();
  expect(mock.connections.items).toHaveLength(1);
});

test('a lost link ends everything under way, and its calls are cleared over the next', async () => {
  const { endpoint, mock, requests, reconnect } = await connected();
  const [ringing, accepted] = [listen(), listen()];
  endpoint.initiate('INVITE', target(), ringing.listener);
  mock.reply(await mock.frames.next(), sentAs('INVITE', 'out'));
  for (const id of ['held', 'taken'])
    mock.play(`id|sip|network|${META}|${id}||\r\n${peerRequest('INVITE', { 'call-id': id })}`);
  const held = await requests.next();
  const cancelled = new Promise((resolve) => held.onCancel(resolve));
  (await requests.next()).accept({}, accepted.listener);
  await mock.frames.next();

  mock.cut();
  await cancelled;
  expect([(await ringing.failed.next()).status, await accepted.ended.next()]).toEqual([503, 'control-link-lost']);
  held.respond(200);
  await reconnect();
  await mock.settle();
  expect(mock.frames.items.map(({ sip, fields }) => `${sip.kind} ${fields[3]}`).sort()).toEqual([
    'BYE out;from-tag=peer',
    'BYE taken;from-tag=peer',
  ]);
  mock.cut();
});

test('a response is acted on before a request that came in the same read', async () => {
  const { endpoint, mock } = await connected();
  const heard = [];
  endpoint.serve({ invite: ({ method }) => heard.push(method) });
  void endpoint.request('REGISTER', target()).then(({ status }) => heard.push(status));
  const { fields, sip } = await mock.frames.next();
  mock.play(
    `id|response|${fields[0]}|${sentAs('REGISTER', 'out')}`,
    `id|sip|network|${META}|out||\r\n${responseTo(sip, 200)}`,
    `id|sip|network|${META}|in||\r\n${peerRequest('INVITE')}`,
  );
  await mock.settle();
  expect(heard).toEqual([200, 'INVITE']);
  mock.cut();
});

test('what the real server cannot carry is refused with the reason', async () => {
  const { endpoint, mock } = await connected();
  const binary = { type: 'a/b', text: 'AA==', encoding: 'base64' };
  const refusals = [
    [text(12_000), 513, /12\d+ bytes/],
    [{ headers: { Subject: 'é'.repeat(4200) } }, 513, /headers/],
    [{ body: binary }, 415, /binary/],
    [{ body: joinBodies([binary, binary]) }, 415, /binary/],
  ];
  for (const [content, status, reason] of refusals) {
    expect(await endpoint.request('MESSAGE', target(content))).toMatchObject({
      status,
      reason: expect.stringMatching(reason),
    });
  }
  await mock.settle();
  expect(mock.frames.items).toEqual([]);
});

test('large frames wait for the reply to the one before', async () => {
  const { endpoint, mock } = await connected();
  const responses = [6000, 6000, 11_300].map((bytes) => endpoint.request('MESSAGE', target(text(bytes))));
  for (const response of responses) {
    const frame = await mock.frames.next();
    expect(frame.bytes).toBeLessThanOrEqual(12_228);
    await new Promise(setImmediate);
    expect(mock.frames.items).toEqual([]);
    mock.reply(frame, 'NOK|no');
    expect((await response).reason).toBe('no');
  }
});

test('a request that the application forgets is answered before the server forgets it', async () => {
  const { mock, requests, wait } = await connected();
  mock.play(`id|sip|network|${META}|1||\r\n${peerRequest('INVITE')}`);
  const cancelled = vi.fn();
  (await requests.next()).onCancel(cancelled);
  await wait(60);
  expect((await mock.frames.next()).sip.kind).toBe('500 INVITE');
  expect(cancelled).toHaveBeenCalledOnce();
  mock.cut();
});

test('an INVITE that rings for three minutes is cancelled and fails as 408', async () => {
  const { endpoint, mock, wait } = await connected();
  const caller = listen();
  endpoint.initiate('INVITE', target(), caller.listener);
  mock.reply(await mock.frames.next(), sentAs('INVITE', 'out'));
  await wait(176);
  expect((await mock.frames.next()).fields.slice(1, 3)).toEqual(['sip', 'out']);
  const headers = { via: 'x', from: '<sip:a@b>;tag=1', to: '<sip:a@b>', 'call-id': 'out', cseq: '1 INVITE' };
  mock.play(`id|sip|network|${META}|out||\r\n${responseTo({ headers }, 487)}`);
  expect((await caller.failed.next()).status).toBe(408);
  mock.cut();
});

test('a call outlives a 200 to a re-INVITE that the server would not send', async () => {
  const { mock, requests, wait } = await connected();
  const callee = listen();
  const inDialog = (method, cseq) =>
    `id|sip|network|${META}|${cseq}|d|\r\n${peerRequest(method, { cseq, to: '<sip:a@b>;tag=1' })}`;
  mock.play(`id|sip|network|${META}|1||\r\n${peerRequest('INVITE')}`);
  (await requests.next()).accept({}, callee.listener);
  const ok = await mock.frames.next();
  mock.reply(ok, `OK|application|${META}|1|d||Msg sent:|\r\n${ok.sip.text}`);
  mock.play(inDialog('ACK', '1 ACK'), inDialog('INVITE', '2 INVITE'));
  (await callee.request.next()).respond(200);
  mock.reply(await mock.frames.next(), 'NOK|Response not sent due to unknown transaction');
  await wait(40);
  expect([callee.acknowledged.items.length, callee.ended.items]).toEqual([1, []]);
  mock.cut();
});
