import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startEngine } from '../../src/sip/engine/start.js';
import { VirtualClock } from './support/clock.js';
import { Inbox, listen, LOOPBACK, open, recordingLog, targetAt } from './support/endpoints.js';
import { peerRequest, readSip, responseTo } from './support/text.js';

const VIA = 'SIP/2.0/TCP peer.invalid;branch=z9hG4bK1';

/** Splits what arrives into messages, which here have no body. */
function watch(socket) {
  const messages = new Inbox();
  let pending = '';
  socket.setEncoding('latin1').on('error', () => undefined);
  socket.on('data', (text) => {
    const pieces = (pending + text).split('\r\n\r\n');
    pending = pieces.pop();
    for (const piece of pieces) messages.put(readSip(`${piece.trimStart()}\r\n\r\n`));
  });
  onTestFinished(() => socket.destroy());
  const next = (kind) => messages.next((message) => message.kind === kind);
  return { socket, next, closed: new Promise((resolve) => socket.on('close', resolve)) };
}

async function dial({ host, port }) {
  const socket = connect({ host, port, noDelay: true });
  const peer = watch(socket);
  await once(socket, 'connect');
  return peer;
}

async function tcpPeer() {
  const peers = new Inbox();
  const server = createServer((socket) => peers.put(watch(socket)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { peers, address: { host: '127.0.0.1', port: server.address().port } };
}

async function bareEngine(options) {
  const discarded = new Inbox();
  const engine = await startEngine({ listen: LOOPBACK, log: recordingLog().log, discarded: discarded.put, ...options });
  onTestFinished(() => engine.close());
  return { engine, discarded };
}

test('a burst on one connection is delivered whole, and a keep-alive is answered', async () => {
  const { endpoint } = await open();
  endpoint.serve({ request: (request) => request.respond(200) });
  const { socket, next } = await dial(endpoint.local);
  socket.write('\r\n\r\n');
  expect(await once(socket, 'data')).toEqual(['\r\n']);
  const ids = Array.from({ length: 200 }, (_, n) => `call-${n}`);
  socket.write(ids.map((id) => peerRequest('MESSAGE', { via: VIA, 'call-id': id }, 'a\r\n\r\né')).join(''));
  for (const id of ids) expect((await next('200 MESSAGE')).headers['call-id']).toBe(id);
});

test.each([
  [{ 'content-length': 300_000 }, '513 MESSAGE', 'too-large'],
  [{ 'content-length': 'many' }, '400 MESSAGE', 'malformed'],
])('%j is refused and closes the connection', async (headers, kind, reason) => {
  const { endpoint, discarded } = await open();
  const { socket, next, closed } = await dial(endpoint.local);
  socket.write(peerRequest('MESSAGE', { via: VIA, ...headers }));
  await Promise.all([next(kind), closed]);
  expect(discarded.items).toEqual([reason]);
});

test('a malformed message of known length leaves the connection in use', async () => {
  const { endpoint, requests } = await open();
  const { socket, next } = await dial(endpoint.local);
  socket.write(peerRequest('INFO', { via: VIA, from: '?' }, 'body') + peerRequest('MESSAGE', { via: VIA }));
  await next('400 INFO');
  expect((await requests.next()).method).toBe('MESSAGE');
});

test('a connection that stalls inside a message is closed', async () => {
  const clock = new VirtualClock();
  const { engine, discarded } = await bareEngine({ clock });
  const { socket, closed } = await dial(engine.local);
  socket.write('\r\n\r\nINVITE sip:');
  await once(socket, 'data');
  clock.advance(32_000);
  await closed;
  expect(discarded.items).toEqual(['stalled']);
});

test.each([{ connections: 1 }, { connectionsPerHost: 1 }])('a connection past %j is refused', async (limits) => {
  const { engine, discarded } = await bareEngine({ limits });
  const first = await dial(engine.local);
  await (
    await dial(engine.local)
  ).closed;
  first.socket.write(peerRequest('OPTIONS', { via: VIA }));
  await first.next('503 OPTIONS');
  expect(discarded.items[0]).toBe('too-many-connections');
});

test('requests to one peer share a connection', async () => {
  const [{ endpoint }, { peers, address }] = await Promise.all([open(), tcpPeer()]);
  const responses = [1, 2].map(() => endpoint.request('OPTIONS', targetAt(address, 'tcp')));
  const { socket, next } = await peers.next();
  for (let n = 0; n < 2; n++) socket.write(responseTo(await next('OPTIONS'), 200));
  expect([(await Promise.all(responses)).map(({ status }) => status), peers.items]).toEqual([[200, 200], []]);
});

test('a BYE finds the peer again after its connection broke', async () => {
  const [{ endpoint, requests }, { peers, address }] = await Promise.all([open(), tcpPeer()]);
  const first = await dial(endpoint.local);
  const callee = listen();
  first.socket.write(peerRequest('INVITE', { via: VIA, contact: `<sip:p@127.0.0.1:${address.port};transport=tcp>` }));
  const dialog = (await requests.next()).accept({}, callee.listener);
  first.socket.end(peerRequest('ACK', { via: VIA, to: (await first.next('200 INVITE')).headers.to }));
  await first.closed;
  const ended = dialog.end();
  const second = await peers.next();
  const bye = await second.next('BYE');
  second.socket.write(responseTo(bye, 200));
  await ended;
  expect(bye.headers['call-id']).toBe('call');
});

test('junk datagrams are counted, keep-alives are not, and service goes on', async () => {
  const { endpoint, requests, discarded } = await open();
  const socket = createSocket('udp4');
  onTestFinished(() => void socket.close());
  const request = peerRequest('OPTIONS', { via: 'SIP/2.0/UDP peer.invalid;branch=z9hG4bK1' });
  for (const datagram of ['', '\r\n\r\n', Buffer.alloc(900, 0xff), request])
    socket.send(datagram, endpoint.local.port, '127.0.0.1');
  (await requests.next()).respond(200);
  expect([String((await once(socket, 'message'))[0]).slice(0, 14), discarded.items]).toEqual([
    'SIP/2.0 200 OK',
    ['malformed'],
  ]);
});

test('the control port drops a connection that sends junk or never authenticates', async () => {
  const clock = new VirtualClock();
  const { engine } = await bareEngine({ clock });
  const [junk, silent] = [await dial(engine.control), await dial(engine.control)];
  junk.socket.write('GET / HTTP/1.1\r\n');
  await junk.closed;
  await vi.waitUntil(() => clock.pending === 1);
  expect(silent.socket.closed).toBe(false);
  clock.advance(10_000);
  await silent.closed;
});
