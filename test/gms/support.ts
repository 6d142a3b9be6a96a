import { request } from 'node:http';
import { expect } from 'vitest';
import { formatAddress } from '../../src/net/address.js';
import { group, groupId, startNetwork } from '../support/network.js';

export const GMOP = { 'content-type': 'application/vnd.3gpp.GMOP+xml' };
export const DOCUMENTS = '/org.openmobilealliance.groups/global/byGroupID/';
export const [FIRE, LAW] = ['fire', 'law'].map(groupId);
export const EMS = 'sip:ems@mcx.example.org';
export const PATCH = 'sip:patch@mcx.example.org';

export const nodeOf = (id, regroup = PATCH) =>
  `${DOCUMENTS}${id}/~~/group/list-service/mcpttgi:on-network-regrouped[@temporary-MCPTT-group-ID="${regroup}"]`;

/** The path goes as it is written. */
export function http({ host, port }, method, path, { body, ...options } = {}) {
  return new Promise((resolve, reject) => {
    request({ host, port, method, path, agent: false, ...options }, async (response) => {
      const text = Buffer.concat(await response.toArray()).toString();
      resolve({ status: response.statusCode, headers: response.headers, text });
    })
      .on('error', reject)
      .end(body);
  });
}

export const operators = (domain = 'iwf.example.org') => [
  { id: `sip:desk@${domain}`, token: 'desk', may: ['view', 'regroup', 'talk'] },
];

/** Adds what a test asks of a running gateway, by REST and by XCAP. */
export function reach(running) {
  const { gateway } = running;
  async function api(method, path, body) {
    const headers = { authorization: 'Bearer desk', ...(body && { 'content-type': 'application/json' }) };
    const url = `http://${formatAddress(gateway.http)}/v1/${path}`;
    const response = await fetch(url, { method, headers, body: JSON.stringify(body) });
    return { status: response.status, ...JSON.parse((await response.text()) || '{}') };
  }
  const xcap = (...rest) => http(gateway.gms, ...rest);
  async function markOn(id) {
    const { status, text } = await xcap('GET', DOCUMENTS + id);
    expect(status).toBe(200);
    return /temporary-MCPTT-group-ID="([^"]*)"/.exec(text)?.[1];
  }
  return { ...running, api, xcap, markOn, regroups: async () => (await api('GET', 'regroups')).regroups };
}

/** A gateway with the groups fire and law, whose partner may regroup. */
export async function startGms({ groups = [], partner, regroup, ...settings } = {}) {
  const network = await startNetwork({
    operators: operators(),
    groups: [group('fire', 101), group('law', 102), ...groups],
    partner: { mayRegroup: ['sip:dispatch-*@mcx.example.org'], defersFloor: true, ...partner },
    regroup: { allowForeignGroups: true, ...regroup },
    ...settings,
  });
  network.gms.group('ems');
  return reach(network);
}
