// Plays one side of a Brew recording against the gateway, with the recorded bytes.

import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { expect, onTestFinished } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { Inbox } from '../../src/lab/inbox.js';
import { parseAddress } from '../../src/net/address.js';
import { vectorPath } from '../support/vectors.js';

export const LOGIN = { username: '1000001', password: 'example' };

export const recording = (name) =>
  readFileSync(vectorPath('tetra-network', `brew-flowstation-${name}.jsonl`), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

export const isVoice = (hex) => hex?.startsWith('f200');

/** Each trial of the scripted recording: its name, what was sent to FlowStation, and what that played. */
export function trials(lines) {
  return lines.flatMap(({ kind, text }, at) => {
    if (kind !== 'case') return [];
    const end = lines.findIndex((line, index) => index > at && line.kind === 'result');
    return { name: text, sent: lines.slice(at, end).filter(({ src }) => src === 'script'), result: lines[end] };
  });
}

/** Digest worked out here, and not by the code under test. */
export function expectedResponse(header) {
  const value = (name) => new RegExp(`\\b${name}="?([^",]*)`).exec(header)[1];
  const md5 = (...parts) => createHash('md5').update(parts.join(':')).digest('hex');
  const secret = md5(LOGIN.username, value('realm'), LOGIN.password);
  return md5(secret, ...['nonce', 'nc', 'cnonce', 'qop'].map(value), md5('GET', value('uri')));
}

function wire(socket) {
  const received = new Inbox('message from the gateway');
  socket.on('message', (data) => received.add(data.toString('hex')));
  onTestFinished(() => socket.terminate());
  return { socket, received, send: ({ hex }) => socket.send(Buffer.from(hex, 'hex')) };
}

/** A core that gives the recorded answers to a log-in. */
export async function recordedCore(lines, client) {
  const answers = lines.filter(({ kind, dst, text }) => kind === 'http' && dst === client && !text.includes(' 101 '));
  const requests = [];
  const server = createServer((request) => request.socket.end(answers[requests.push(request.headers) - 1].text));
  const path = answers.at(-1).text.split('\r\n\r\n')[1];
  const connected = once(new WebSocketServer({ server, path }), 'connection').then(([socket]) => wire(socket));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { url: `http://127.0.0.1:${server.address().port}/brew/`, requests, connected };
}

/** Logs in with a recorded client's two requests, of which only the challenge's values and the response change. */
export async function recordedLogin(lines, client, listen) {
  const [first, second] = lines.filter(({ kind, src }) => kind === 'http' && src === client).map(({ text }) => text);
  const exchange = async (text) => {
    const socket = connect(parseAddress(listen));
    socket.write(text);
    const [head, body] = (await socket.toArray()).join('').split('\r\n\r\n');
    expect(head).toContain(`Content-Length: ${body.length}\r\n`);
    return { head, body };
  };
  // As FlowStation reads a challenge: split at every comma.
  const challenge = /WWW-Authenticate: Digest (.*)/.exec((await exchange(first)).head)[1].split(',');
  const request = ['realm', 'nonce'].reduce(
    (text, name) =>
      text.replace(new RegExp(`\\b${name}="[^"]*"`), challenge.find((part) => part.includes(`${name}=`)).trim()),
    second,
  );
  const { body } = await exchange(request.replace(/response="\w+"/, `response="${expectedResponse(request)}"`));
  const socket = new WebSocket(`ws://${listen}${body}`, 'brew');
  await once(socket, 'open');
  return wire(socket);
}
