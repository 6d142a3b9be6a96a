// The whole gateway as a relay: `iwf run`, with a chat group for each call, and real dialogs and floors.

import { setTimeout as delay } from 'node:timers/promises';
import { stringify } from 'yaml';
import { GATEWAY_DOMAIN, GATEWAY_RFSS, PARTNER_DOMAIN, RADIO_LINK } from '../../dist/lab/network.js';
import { formatAddress, parseAddress } from '../../dist/net/address.js';
import { startGateway } from '../gateway-process.js';
import { groupId, startMcptt, startRfss, startSipRadios } from './legs.js';

const RFSS_COUNT = 5;
const CALLS_AT_ONCE = 10;
/** For V8 to finish collecting what the start and the INVITEs left. */
const SET_UP_MS = 4000;
const GRANT_MS = 1000;

const uses = (codec) => (call) => call.from === codec || call.to === codec;
const sipLink = ({ talkgroup }) => `sip-${talkgroup}`;

function configuration(calls, { mcptt, rfsses }, media) {
  const listen = '127.0.0.1:0';
  const peers = rfsses.map(({ name, endpoint }) => ({ rfss: name, address: formatAddress(endpoint.local) }));
  const partner = { domain: PARTNER_DOMAIN, sip: `sip:${formatAddress(mcptt.endpoint.local)}` };
  const radio = (call) => [
    ...(uses('IMBE')(call) ? [{ link: RADIO_LINK, talkgroup: call.talkgroup }] : []),
    ...(uses('PCMU')(call) ? [{ link: sipLink(call) }] : []),
  ];
  return stringify({
    version: 1,
    http: { listen },
    operators: [{ id: `sip:dispatch@${GATEWAY_DOMAIN}`, token: 'bench' }],
    media: { address: '127.0.0.1', ports: '21000-27999', ...media },
    floor: { maxTalkSeconds: 120, hangTimeSeconds: 120 },
    mcx: { domain: GATEWAY_DOMAIN, sip: { listen }, partners: [partner] },
    links: [
      { name: RADIO_LINK, type: 'p25-issi', listen, rfss: GATEWAY_RFSS, peers, unitPool: '9000000-9000999' },
      ...calls.filter(uses('PCMU')).map((call) => ({
        name: sipLink(call),
        type: 'sip-radio',
        listen,
        peers: [{ name: 'donor', hosts: ['127.0.0.1'] }],
        ptt: { press: '*', release: '#' },
        // OPTIONS are signalling, which rtpengine leaves to others.
        timers: { keepaliveSeconds: 300 },
      })),
    ],
    groups: calls.map((call) => ({
      id: groupId(call.talkgroup),
      call: 'chat',
      members: [`sip:*@${PARTNER_DOMAIN}`],
      radio: radio(call),
    })),
  });
}

/** `media` adds to that section of the configuration. */
export const gateway = (media, nodeFlags) => async (calls) => {
  const mcptt = await startMcptt();
  const sipRadios = await startSipRadios();
  const rfsses = await Promise.all(Array.from({ length: RFSS_COUNT }, (_, at) => startRfss(at + 1)));
  const closePeers = () => Promise.all([mcptt, sipRadios, ...rfsses].map(({ endpoint }) => endpoint.close()));
  const running = await startGateway(configuration(calls, { mcptt, rfsses }, media), nodeFlags).catch(async (error) => {
    await closePeers();
    throw error;
  });
  const made = calls.filter(({ unused }) => !unused);
  const talkers = [];

  async function connect() {
    const { links } = await running.send('GET', 'links');
    const addressOf = (wanted) => parseAddress(links.find(({ name, type }) => [name, type].includes(wanted)).listen);
    async function setUp(call) {
      const { from, to, talker, listeners, talkgroup } = call;
      const join = (codec, party, at = 0) => {
        if (codec === 'IMBE') return rfsses[at].join(addressOf(RADIO_LINK), talkgroup, party, at === 0);
        if (codec === 'PCMU') return sipRadios.join(addressOf(sipLink(call)), party);
        return mcptt.join(addressOf('mcptt'), talkgroup, party);
      };
      const own = await join(from, talker);
      for (const [at, listener] of listeners.entries()) await join(to, listener, at);
      return own;
    }
    for (let at = 0; at < made.length; at += CALLS_AT_ONCE) {
      talkers.push(...(await Promise.all(made.slice(at, at + CALLS_AT_ONCE).map(setUp))));
    }
    await delay(SET_UP_MS);
    return talkers.map(({ port }) => port);
  }

  return {
    pid: running.pid,
    send: running.send,
    connect,
    async grantFloors() {
      for (const [at, { asks }] of made.entries()) talkers[at][asks ? 'askAgainAndAgain' : 'press']();
      await delay(GRANT_MS);
    },
    async close() {
      await running.close();
      await closePeers();
    },
  };
};
