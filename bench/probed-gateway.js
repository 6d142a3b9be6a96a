// `iwf run` between the simulated networks, with a probe in its process.

import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { GATEWAY_DOMAIN } from '../dist/lab/network.js';
import { parseAddress } from '../dist/net/address.js';
import { startGateway } from './gateway-process.js';

const TIMEOUT_MS = 60_000;
const KEPT_LINES = 40;
export const OPERATOR = `sip:dispatch@${GATEWAY_DOMAIN}`;
export const groupId = (name) => `sip:${name}@${GATEWAY_DOMAIN}`;

/** `settings` are those of `SimulatedNetworks.configuration`. To count `timers` slows the gateway a little. */
export async function startProbed(networks, settings, { timers = false, nodeFlags = [] } = {}) {
  const operators = [{ id: OPERATOR, token: 'bench', may: ['view', 'regroup', 'talk', 'supervise'] }];
  const probe = new globalThis.URL(`probe.js${timers ? '?timers' : ''}`, import.meta.url);
  const yaml = networks.configuration({ operators, ...settings });
  const { child, http, gms, send, close } = await startGateway(yaml, [
    ...nodeFlags,
    '--expose-gc',
    '--import',
    probe.href,
  ]);
  const lastLines = [];
  createInterface(child.stdout).on('line', (line) => lastLines.push(line) > KEPT_LINES && lastLines.shift());
  const signal = () => globalThis.AbortSignal.timeout(TIMEOUT_MS);

  async function text(path) {
    const options = { headers: { authorization: 'Bearer bench' }, signal: signal() };
    const response = await globalThis.fetch(`http://${http}${path}`, options);
    if (!response.ok) throw new Error(`GET ${path} gave ${response.status}`);
    return response.text();
  }
  async function ask(what) {
    child.send(what);
    return (await once(child, 'message', { signal: signal() }))[0];
  }
  const { links } = await send('GET', 'links');
  const connect = () => networks.connect(links, parseAddress(gms));
  connect();

  return {
    send,
    text,
    close,
    /** Of its log. */
    lastLines,
    /** Tells a simulator that has been replaced where the gateway is. */
    connect,
    regroup: async (request) => (await send('POST', 'regroups', request)).id,
    remove: (collection, id) => send('DELETE', `${collection}/${encodeURIComponent(id)}`),
    /** The sum of a metric's samples. */
    async metric(name) {
      const samples = (await text('/metrics')).split('\n').filter((line) => line.split(/[{ ]/)[0] === name);
      return samples.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
    },
    /** Of all its threads since the start. */
    cpuMs: () => ask('cpu'),
    /** After a full collection: `rss` and `heap` in bytes, `descriptors`, `threads` and `timers`. */
    holdings: () => ask('holdings'),
  };
}
