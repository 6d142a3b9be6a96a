import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { readDatagram } from '../../src/lab/p25/ptt-session.js';
import { bindLoopback, headerOf, responseTo, statusOf } from '../lmr/radios.js';
import { recording } from './issi-recordings.js';

const HOST = '127.0.0.1';
const LONGEST_GAP_MS = 500;

const withHeader = (text, name, value) => text.replace(new RegExp(`^${name}:.*$`, 'im'), () => `${name}: ${value}`);
const methodOf = (text) => headerOf(text, 'CSeq').split(' ')[1];
const transactionOf = (text) => `${headerOf(text, 'Call-ID')} ${headerOf(text, 'CSeq')}`;
const rtpPortOf = (text) => Number(/^m=audio (\d+)/m.exec(text)?.[1] ?? 0);
const hostOf = (address) => address.split(':')[0];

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
  #lastResponses = new Map();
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
    [rfss.listening, rfss.sending, rfss.media] = await Promise.all([bindLoopback(), bindLoopback(), bindLoopback()]);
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

  /** Stops at the first RTP if the gateway has refused the call. */
  async play(gatewayPort) {
    const requests = this.own.filter(({ sip }) => !statusOf(sip));
    let [previous, due] = [undefined, performance.now()];
    for (const { t, sip, hex } of [...requests, ...this.rtp].sort((a, b) => a.n - b.n)) {
      due += Math.min(1000 * (t - (previous ?? t)), LONGEST_GAP_MS);
      previous = t;
      if (due > performance.now()) await sleep(due - performance.now());
      if (hex && !this.#gatewayRtpPort) return;
      if (hex) this.media.send(Buffer.from(hex, 'hex'), this.#gatewayRtpPort, HOST);
      else {
        await this.#request(sip, gatewayPort);
        due = performance.now();
      }
    }
  }

  async #request(recorded, gatewayPort) {
    const last = this.#lastResponses.get(headerOf(recorded, 'Call-ID'));
    let text = this.#localised(recorded);
    if (last && headerOf(text, 'To').includes(';tag=')) text = withHeader(text, 'To', headerOf(last, 'To'));
    // One home copies the ACK's sequence number from the response, where its recorded peer had put a wrong one.
    if (last && methodOf(text) === 'ACK') text = withHeader(text, 'CSeq', `${parseInt(headerOf(last, 'CSeq'))} ACK`);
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
      this.#lastResponses.set(headerOf(text, 'Call-ID'), text);
      this.emit('response');
    }
  }

  /** With the recorded answer to the same kind of request, or else a bare one. */
  #answer(request, port) {
    this.requests.push(request);
    const method = methodOf(request);
    if (method === 'ACK') return;
    const answerTo = (name) => this.own.find(({ sip }) => statusOf(sip) >= 200 && methodOf(sip) === name)?.sip;
    const isQuery = method === 'REGISTER' && !headerOf(request, 'Contact');
    const contact = headerOf(answerTo('INVITE') ?? '', 'Contact');
    let text = answerTo(method) ?? responseTo(request, 200);
    if (isQuery) text = contact ? responseTo(request, 200, [`Contact: ${contact}`]) : responseTo(request, 404);
    // A peer that answered under a wrong sequence number does so here too.
    const asked = (answer) => this.theirs.some(({ sip }) => transactionOf(sip) === transactionOf(answer));
    const miscounts = method === 'INVITE' && answerTo(method) && !asked(answerTo(method));
    for (const name of ['Via', 'From', 'Call-ID']) text = withHeader(text, name, headerOf(request, name));
    text = withHeader(text, 'CSeq', `${parseInt(headerOf(request, 'CSeq')) + (miscounts ? 1001 : 0)} ${method}`);
    const to = headerOf(request, 'To');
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
