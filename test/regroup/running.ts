// A whole gateway with the groups of cases.ts, in this process or its own, and a simulated GMS as its partner.

import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { onTestFinished } from 'vitest';
import { SimulatedGms } from '../../src/lab/mcx/gms.js';
import { formatAddress, parseAddress } from '../../src/net/address.js';
import { launch } from '../cli/iwf.js';
import { portRange, runGateway } from '../support/network.js';
import { DOCUMENTS, id, ids } from './cases.js';
import { settings } from './settings.js';

export function client(address) {
  const url = `http://${formatAddress(address)}`;
  async function send(method, path, { by = 'dispatch', body } = {}) {
    const headers = { authorization: `Bearer ${by}`, 'content-type': 'application/json' };
    const response = await fetch(`${url}/v1/${path}`, { method, headers, body: JSON.stringify(body) });
    const text = await response.text();
    return { status: response.status, headers: response.headers, body: text && JSON.parse(text) };
  }
  return {
    url,
    send,
    get: async (path) => (await send('GET', path)).body,
    create: (names, { by, query = '', ...request } = {}) =>
      send('POST', `regroups${query}`, { by, body: { groups: ids(names), ...request } }),
    remove: (regroup, by) => send('DELETE', `regroups/${encodeURIComponent(regroup)}`, { by }),
  };
}

/** The partner's GMS, and the configuration that names it. Signalling goes to a socket that refuses it. */
export async function startPartner(changes) {
  const gms = await SimulatedGms.start('mcx.example.org', { host: '127.0.0.1', port: 0 });
  const sink = createSocket('udp4').bind(0, '127.0.0.1');
  onTestFinished(async () => void (await Promise.all([gms.close(), sink.close()])));
  sink.on('message', (message, { port, address }) => {
    const request = message.toString();
    if (!request.startsWith('ACK')) sink.send(request.replace(/.*/, 'SIP/2.0 404 Not Found'), port, address);
  });
  await once(sink, 'listening');
  gms.group('police');
  for (const [group, { temporary, regroupedIn, ...document }] of Object.entries(DOCUMENTS)) {
    const theirs = gms.regroup('their-patch', ids('patched@mcx other@mcx'));
    gms.group(/:(.*)@/.exec(group)[1], {
      ...document,
      temporary: temporary && theirs,
      regrouped: regroupedIn && theirs,
    });
  }
  const boss = { creator: id('boss-9@mcx') };
  const text = settings({ gms: gms.url, peer: `127.0.0.1:${sink.address().port}`, ports: portRange(), ...changes });
  return { gms, text, propose: (name, names) => gms.regroup(name, ids(names), { ...boss, priority: 50 }) };
}

export async function startRegrouping(changes) {
  const partner = await startPartner(changes);
  const running = await runGateway(partner.text);
  partner.gms.connect(running.gateway.gms);
  return { ...partner, ...running, ...client(running.gateway.http) };
}

/** `iwf run`, once it is ready. */
export async function runProcess(file) {
  const running = launch(['run', '--config', file]);
  const ready = await new Promise((resolve, reject) => {
    createInterface(running.child.stdout).on(
      'line',
      (line) => line.includes('"gateway ready"') && resolve(JSON.parse(line)),
    );
    void running.done.then(({ stderr }) => reject(new Error(`the gateway did not start: ${stderr}`)));
  });
  return { ...running, ...client(parseAddress(ready.http)), gms: parseAddress(ready.gms) };
}
