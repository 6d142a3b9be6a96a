import { pino } from 'pino';
import { expect, onTestFinished } from 'vitest';
import { formatAddress } from '../../../src/net/address.js';
import { openEndpoint } from '../../../src/sip/endpoint.js';

export const LOOPBACK = { host: '127.0.0.1', port: 0 };
export const sdp = (name) => ({ type: 'application/sdp', text: `v=0\r\ns=${name}\r\n` });

/** Things that arrive, to be awaited in order. */
export class Inbox {
  items = [];
  #waiting = [];

  put = (item) => {
    const at = this.#waiting.findIndex(({ wanted }) => wanted(item));
    if (at < 0) this.items.push(item);
    else this.#waiting.splice(at, 1)[0].resolve(item);
  };

  next(wanted = () => true) {
    const at = this.items.findIndex(wanted);
    if (at >= 0) return Promise.resolve(this.items.splice(at, 1)[0]);
    return new Promise((resolve) => this.#waiting.push({ wanted, resolve }));
  }
}

/** A dialog's or an attempt's listener, with an inbox for each event. */
export function listen() {
  const heard = Object.fromEntries(
    ['request', 'acknowledged', 'ended', 'established', 'failed'].map((event) => [event, new Inbox()]),
  );
  const listener = Object.fromEntries(Object.entries(heard).map(([event, inbox]) => [event, inbox.put]));
  listener.established = (dialog, response) => heard.established.put({ dialog, response });
  return { ...heard, listener };
}

export function recordingLog() {
  const lines = [];
  return { lines, log: pino({ level: 'warn' }, { write: (line) => lines.push(JSON.parse(line)) }) };
}

/** An endpoint that serves every request into `requests`, and is closed with the test. */
export async function open(server = { listen: LOOPBACK }, { clock, faultsExpected = false } = {}) {
  const { log, lines } = recordingLog();
  const results = [];
  const discarded = new Inbox();
  const observer = { result: (...result) => results.push(result.join(' ')), discarded: discarded.put };
  const endpoint = await openEndpoint(server, { log, observer, clock });
  const requests = new Inbox();
  endpoint.serve({ invite: requests.put, subscribe: requests.put, request: requests.put });
  onTestFinished(async () => {
    await endpoint.close();
    if (!faultsExpected) expect(lines.filter((line) => line.err)).toEqual([]);
  });
  return { endpoint, requests, results, discarded, lines };
}

export function targetAt(address, transport = 'udp', content = {}) {
  return {
    uri: 'sip:group@example.invalid',
    nextHop: `sip:${formatAddress(address)};transport=${transport}`,
    ...content,
  };
}

/** A call between two endpoints, acknowledged. */
export async function call(from, to, transport = 'udp', headers = {}) {
  const [caller, callee] = [listen(), listen()];
  from.endpoint.initiate(
    'INVITE',
    targetAt(to.endpoint.local, transport, { headers, body: sdp('offer') }),
    caller.listener,
  );
  const invite = await to.requests.next();
  const accepted = invite.accept({ body: sdp('answer') }, callee.listener);
  const { dialog, response } = await caller.established.next();
  await callee.acknowledged.next();
  return { invite, response, caller: { ...caller, dialog }, callee: { ...callee, dialog: accepted } };
}
