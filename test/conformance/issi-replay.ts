import { createSocket } from 'node:dgram';
import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { readDatagram } from '../../src/lab/p25/ptt-session.js';
import { recording } from './issi-recordings.js';

const HOST = '127.0.0.1';
const LONGEST_GAP_MS = 500;

const header = (text, name) => new RegExp(`^${name}:[ \\t]*(.*)$`, 'im').exec(text)?.[1] ?? '';
const withHeader = (text, name, value) => text.replace(new RegExp(`^${name}:.*$`, 'im'), () => `${name}: ${value}`);
const statusOf = (text) => Number(/^SIP\/2\.0 (\d+)/.exec(text)?.[1] ?? 0);
const methodOf = (text) => header(text, 'CSeq').split(' ')[1];
const transactionOf = (text) => `${header(text, 'Call-ID')} ${header(text, 'CSeq')}`;
const rtpPortOf = (text) => Number(/^m=audio (\d+)/m.exec(text)?.[1] ?? 0);
const hostOf = (address) => address.split(':')[0];

async function bind() {
  const socket = createSocket('udp4');
  await once(socket.bind(0, HOST), 'listening');
  return socket;
}

/**
 * Plays one RFSS of a recording on loopback, with the gateway in the place of another. Each is named by its recorded
 * IP address, or by address and SIP port. Only addresses and dialog identifiers are rewritten; RTP goes as recorded.
 */
export class RecordedRfss extends EventEmitter {
  /** For each request replayed: its method, the recorded final status, and the gateway's response. */
  exchanges = [];
  /** The gateway's requests, and its PTT packets. */
  requests = [];
  packets = [];
  #responses = new Map();
  #gatewayTags = new Map();
  #gatewayRtpPort;

  static async open(name, side, counterpart) {
    const rfss = new RecordedRfss();
    const is = (address, party) => address === party || hostOf(address) === party;
    const between = (from, to) => (datagram) => datagram.sip && is(datagram.src, from) && is(datagram.dst, to);
    const datagrams = recording(name);
    rfss.own = datagrams.filter(between(side, counterpart));
    rfss.theirs = datagrams.filter(between(counterpart, side));
    const rtpAddresses = (messages) => messages.map(({ src, sip }) => `${hostOf(src)}:${rtpPortOf(sip)}`);
    const [near, far] = [rtpAddresses(rfss.own), rtpAddresses(rfss.theirs)];
    rfss.rtp = datagrams.filter(({ src, dst }) => near.includes(src) && far.includes(dst));
    rfss.recordedPackets = datagrams.filter(({ src, dst }) => far.includes(src) && near.includes(dst));

    // Field equipment sends SIP from one port and listens on another.
    [rfss.listening, rfss.sending, rfss.media] = await Promise.all([bind(), bind(), bind()]);
    rfss.address = { host: HOST, port: rfss.listening.address().port };
    rfss.listening.on('message', (datagram, from) => rfss.#receive(datagram.toString(), from.port));
    rfss.media.on('message', (datagram) => rfss.packets.push(readDatagram(datagram)));
    return rfss;
  }

  /** The voice that it sends, spurt by spurt. */
  get spurts() {
    const spurts = new Map();
    for (const { src, blocks } of this.rtp) {
      const [{ name, TSN }] = blocks;
      if (name !== 'PROGRESS' && name !== 'START') continue;
      const spurt = spurts.get(`${src} ${TSN}`) ?? { unit: 0, frames: [] };
      spurts.set(`${src} ${TSN}`, spurt);
      spurt.unit ||= blocks.find(({ BT }) => BT === 11).unit;
      spurt.frames.push(...blocks.filter(({ BT }) => BT === 0).map(({ imbe }) => imbe));
    }
    return [...spurts.values()];
  }

  async play(gatewayPort) {
    const requests = this.own.filter(({ sip }) => !statusOf(sip));
    let [previous, due] = [undefined, performance.now()];
    for (const { t, sip, hex } of [...requests, ...this.rtp].sort((a, b) => a.n - b.n)) {
      due += Math.min(1000 * (t - (previous ?? t)), LONGEST_GAP_MS);
      previous = t;
      if (due > performance.now()) await sleep(due - performance.now());
      if (hex) this.media.send(Buffer.from(hex, 'hex'), this.#gatewayRtpPort, HOST);
      else {
        await this.#request(sip, gatewayPort);
        due = performance.now();
      }
    }
  }

  close() {
    for (const socket of [this.listening, this.sending, this.media]) socket.close();
  }

  async #request(recorded, gatewayPort) {
    const tag = this.#gatewayTags.get(header(recorded, 'Call-ID'));
    const to = header(recorded, 'To');
    const text = this.#localised(to.includes(';tag=') && tag ? withHeader(recorded, 'To', tag) : recorded);
    this.sending.send(text, gatewayPort, HOST);
    if (methodOf(text) === 'ACK') return;
    const transaction = transactionOf(text);
    while (!this.#responses.has(transaction)) await once(this, 'response', { signal: AbortSignal.timeout(10_000) });
    const expected = this.theirs.find(({ sip }) => statusOf(sip) >= 200 && transactionOf(sip) === transaction);
    this.exchanges.push({
      method: methodOf(text),
      recorded: statusOf(expected?.sip ?? ''),
      status: statusOf(this.#responses.get(transaction)),
      response: this.#responses.get(transaction),
    });
  }

  #receive(text, port) {
    this.#gatewayRtpPort = rtpPortOf(text) || this.#gatewayRtpPort;
    if (!statusOf(text)) this.#answer(text, port);
    else if (statusOf(text) >= 200) {
      this.#responses.set(transactionOf(text), text);
      this.#gatewayTags.set(header(text, 'Call-ID'), header(text, 'To'));
      this.emit('response');
    }
  }

  /** With the recorded answer to the same kind of request, or else a bare one. */
  #answer(request, port) {
    this.requests.push(request);
    const method = methodOf(request);
    if (method === 'ACK') return;
    const isQuery = method === 'REGISTER' && !header(request, 'Contact');
    const recorded = this.own.find(({ sip }) => statusOf(sip) >= 200 && methodOf(sip) === method)?.sip;
    const bare = `SIP/2.0 ${isQuery ? '404 Not Found' : '200 OK'}\r\nVia:\r\nFrom:\r\nTo:\r\nCall-ID:\r\nCSeq:\r\n`;
    let text = recorded ?? `${bare}Content-Length: 0\r\n\r\n`;
    for (const name of ['Via', 'From', 'Call-ID', 'CSeq']) text = withHeader(text, name, header(request, name));
    const to = header(request, 'To');
    this.sending.send(this.#localised(withHeader(text, 'To', to.includes(';tag=') ? to : `${to};tag=1`)), port, HOST);
  }

  #localised(text) {
    const split = text.indexOf('\r\n\r\n') + 4;
    const body = text
      .slice(split)
      .replace(/^c=IN IP4 .*$/m, `c=IN IP4 ${HOST}`)
      .replace(/^m=audio [1-9]\d*/m, `m=audio ${this.media.address().port}`);
    return text.slice(0, split).replace(/^(Content-Length:\s*)\d+/im, `$1${body.length}`) + body;
  }
}
