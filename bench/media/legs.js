// The signalling for the load generator's parties: MCPTT users, SIP radios and RFSSs whose SDP names its ports.

import { Buffer } from 'node:buffer';
import { rfssId } from '../../dist/config/issi-link.js';
import { Signalling } from '../../dist/lab/mcx/signalling.js';
import { GATEWAY_DOMAIN, GATEWAY_RFSS, PARTNER_DOMAIN } from '../../dist/lab/network.js';
import { sessionBody } from '../../dist/lmr/issi/bodies.js';
import { GroupMessages, ORDINARY_CALL, REGISTRATION_SECONDS } from '../../dist/lmr/issi/messages.js';
import { rfssDomain, sgidOf, subjectOf } from '../../dist/lmr/issi/names.js';
import { writeMcpttInfo } from '../../dist/mcx/bodies/mcptt-info.js';
import { encodeFloorMessage, INDICATOR } from '../../dist/mcx/floor/message.js';
import { formatAddress } from '../../dist/net/address.js';
import { openEndpoint } from '../../dist/sip/endpoint.js';
import { createLog } from '../../dist/telemetry/log.js';
import { FORMATS, issiPayload, plainSdp, portIn, rtpPacket, spurtOf } from './formats.js';

const EVENTS = 101;
/** RFC 4733: the digit *, ended, after 40 ms. */
const PRESS = Buffer.of(10, 0x8a, 1, 0x40);

export const groupId = (talkgroup) => `sip:group-${talkgroup}@${GATEWAY_DOMAIN}`;
const sdpBody = (text) => ({ type: 'application/sdp', text });
const IN_DIALOG = { request: (request) => request.respond(request.method === 'INVITE' ? 488 : 200), ended: () => {} };

function open(dialect) {
  const observer = { result: () => {}, discarded: () => {} };
  return openEndpoint({ listen: { host: '127.0.0.1', port: 0 }, dialect }, { log: createLog('silent'), observer });
}

/** Gives the answer's SDP. */
function invite(endpoint, target) {
  return new Promise((resolve, reject) => {
    endpoint.initiate('INVITE', target, {
      ...IN_DIALOG,
      established: (_dialog, response) => resolve(response.body.text),
      failed: (response) => reject(new Error(`an INVITE got ${response.status} ${response.header('Warning') ?? ''}`)),
    });
  });
}

/** Each `join` gives the gateway's RTP port, and `press`, which asks for the floor. */
export async function startMcptt() {
  const endpoint = await open();
  endpoint.serve({ request: (request) => request.respond(200) });
  const signalling = new Signalling(endpoint, PARTNER_DOMAIN);
  return {
    endpoint,
    async join(address, talkgroup, party) {
      signalling.gateway = { domain: GATEWAY_DOMAIN, address };
      const user = `sip:user-${party.id}@${PARTNER_DOMAIN}`;
      const offer = sdpBody(`${plainSdp('AMR-WB', party.rtp)}m=application ${party.floor} udp MCPTT\r\n`);
      const info = writeMcpttInfo({ sessionType: 'chat', requestUri: groupId(talkgroup), callingUser: user });
      const answer = await invite(endpoint, signalling.target('participating', [offer, info]));
      const floor = portIn(answer, 'application');
      const [request, release] = ['request', 'release'].map((type) =>
        encodeFloorMessage({ type, user, indicator: INDICATOR.normal }, party.id + 1),
      );
      return {
        port: portIn(answer),
        press: () => party.say('floor', floor, request),
        askAgainAndAgain: () => party.ask(floor, request, release),
      };
    },
  };
}

export async function startSipRadios() {
  const endpoint = await open();
  return {
    endpoint,
    async join(address, party) {
      const [uri, own] = [address, endpoint.local].map((at) => `sip:donor@${formatAddress(at)}`);
      const headers = { From: `<${own}>`, To: `<${uri}>`, Contact: `<${own}>` };
      const body = sdpBody(plainSdp('PCMU', party.rtp, { events: EVENTS }));
      const port = portIn(await invite(endpoint, { uri, nextHop: uri, headers, body }));
      return { port, press: () => party.say('rtp', port, rtpPacket(EVENTS, PRESS)) };
    },
  };
}

/** A serving RFSS. */
export async function startRfss(number) {
  const name = `0${number}.001.bee00`;
  const [domain, home] = [rfssDomain(rfssId.parse(name)), rfssId.parse(GATEWAY_RFSS)];
  const endpoint = await open({ viaHost: domain, locate: () => undefined });
  const invitations = new Map();
  endpoint.serve({
    invite: (request) => invitations.get(subjectOf(request).id.toLowerCase())(request),
    request: (request) => request.respond(200),
  });
  return {
    name,
    endpoint,
    /** The first RFSS of a talkgroup `calls`. The others are invited as they register. */
    async join(address, talkgroup, party, calls) {
      const [sgid, gateway] = [sgidOf(home, talkgroup), { domain: rfssDomain(home), address }];
      const messages = new GroupMessages(sgid, domain);
      const { payloadType } = FORMATS.IMBE;
      const local = { host: '127.0.0.1', port: party.rtp };
      const sdp = sessionBody({ local, codec: { name: 'X-TIA-P25-IMBE', payloadType }, id: 1, version: 1 });
      const invited = new Promise((resolve) => invitations.set(sgid.toLowerCase(), resolve));
      const { status } = await endpoint.request('REGISTER', messages.register(gateway, REGISTRATION_SECONDS));
      if (status !== 200) throw new Error(`a REGISTER got ${status}`);
      const answer = (request) => {
        request.accept(messages.session(sdp), IN_DIALOG);
        return request.body.text;
      };
      const port = portIn(
        calls ? await invite(endpoint, messages.invite('serving', gateway, sdp, ORDINARY_CALL)) : answer(await invited),
      );
      const say = (fields) => party.say('rtp', port, rtpPacket(payloadType, issiPayload(fields)));
      say({ type: 'heartbeat' });
      return { port, press: () => say({ type: 'request', ...spurtOf(talkgroup) }) };
    },
  };
}
