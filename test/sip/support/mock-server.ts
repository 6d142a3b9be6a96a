import { once } from 'node:events';
import { createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { Inbox } from './endpoints.js';
import { peerRequest, readFrame } from './text.js';

const GREETING = 'OK|tcp/127.0.0.1:21060,udp/127.0.0.1:21060|v0.9.10|tcp/127.0.0.1:21060,udp/127.0.0.1:21060';
export const META = '0|udp|127.0.0.1|21070|00:00:00.000000';

/** Stands in for drachtio-server: it sees to the handshake, and leaves every other frame to the test. */
export class MockServer {
  frames = new Inbox();
  connections = new Inbox();
  routes = [];
  #barriers = new Inbox();
  #socket;

  static async start(greeting = GREETING) {
    const mock = new MockServer();
    const server = createServer((socket) => mock.#serve(socket));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => {
      mock.cut();
      server.close();
    });
    mock.greeting = greeting;
    mock.server = { drachtio: { host: '127.0.0.1', port: server.address().port, secret: 'dummy-secret' } };
    return mock;
  }

  /** Text stands for bytes, one character each. */
  write(text) {
    this.#socket.write(text, 'latin1');
  }

  /** All in one write, as when frames coalesce. */
  play(...payloads) {
    this.write(payloads.map((payload) => `${payload.length}#${payload}`).join(''));
  }

  reply(frame, rest) {
    this.play(`id|response|${frame.fields[0]}|${rest}`);
  }

  /** Resolves once the application has dealt with everything played so far. */
  async settle() {
    this.play(`id|sip|network|${META}|barrier||\r\n${peerRequest('BYE', { 'call-id': 'barrier' })}`);
    await this.#barriers.next();
  }

  cut() {
    this.#socket?.destroy();
  }

  #serve(socket) {
    let pending = '';
    this.#socket = socket.setNoDelay(true).setEncoding('latin1');
    socket.on('error', () => undefined);
    socket.on('data', (text) => {
      pending += text;
      for (let prefix; (prefix = /^(\d+)#/.exec(pending)) && pending.length >= prefix[0].length + Number(prefix[1]);) {
        const end = prefix[0].length + Number(prefix[1]);
        this.#receive({ ...readFrame(pending.slice(prefix[0].length, end)), bytes: end }, socket);
        pending = pending.slice(end);
      }
    });
  }

  #receive(frame, socket) {
    const [, verb, argument] = frame.fields;
    if (verb === 'authenticate') {
      this.routes = [];
      if (this.greeting) this.reply(frame, this.greeting);
      this.connections.put({ secret: argument, closed: new Promise((resolve) => socket.on('close', resolve)) });
    } else if (verb === 'route') {
      this.routes.push(argument);
      this.reply(frame, 'OK');
    } else if (argument === 'barrier') {
      this.reply(frame, 'NOK|Response not sent due to unknown transaction');
      this.#barriers.put();
    } else if (verb !== 'ping') this.frames.put(frame);
    else if (!this.deaf) {
      this.reply(frame, 'OK|pong');
      this.onPing?.();
    }
  }
}
