import { GROUPS, HOME, id, OPERATORS, POLICY } from './cases.js';

export const OPERATOR_LIST = Object.entries(OPERATORS).map(([name, rights]) => ({
  id: id(name),
  token: name,
  ...rights,
}));

/** A configuration with the groups of cases.ts. An operator's token is its name; `peer` is where signalling goes. */
export function settings({ gms = 'http://127.0.0.1:9/', peer = '127.0.0.1:9', policy, partners, ports, ...rest } = {}) {
  const listen = '127.0.0.1:0';
  return JSON.stringify({
    version: 1,
    http: { listen },
    operators: OPERATOR_LIST,
    media: { address: '127.0.0.1', ports, threads: 1 },
    mcx: {
      domain: HOME,
      sip: { listen },
      gms: { listen },
      partners: partners ?? [
        { domain: 'mcx.example.org', sip: `sip:${peer}`, gms, defersFloor: true, mayRegroup: [id('boss-*@mcx')] },
        { domain: 'closed.example.org', sip: `sip:${peer}` },
      ],
    },
    regroup: { ...POLICY, ...policy },
    links: [
      {
        name: 'county',
        type: 'p25-issi',
        listen,
        rfss: '0a.001.bee00',
        peers: [{ rfss: '01.001.bee00', address: peer }],
      },
    ],
    groups: GROUPS,
    ...rest,
  });
}
