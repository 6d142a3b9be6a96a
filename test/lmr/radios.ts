import { randomUUID } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { parse, stringify } from 'yaml';
import { Inbox } from '../../src/lab/inbox.js';
import { GATEWAY_RFSS } from '../../src/lab/network.js';
import { SimulatedRfss } from '../../src/lab/p25/rfss.js';
import { formatAddress, parseAddress } from '../../src/net/address.js';
import { runGateway, startSimulators } from '../support/network.js';

export const SECOND_RFSS = '02.001.bee00';
const LOOPBACK = '127.0.0.1';

export const hex = (frames) => frames.map((frame) => frame.toString('hex'));
export const issiOf = (gateway) => gateway.links().find(({ type }) => type === 'p25-issi');
export const issiAddress = (gateway) => parseAddress(issiOf(gateway).listen);

/** Every `event` of an emitter: its argument, or the array of several. */
export function collect(emitter, event) {
  const inbox = new Inbox(event);
  emitter.on(event, (...values) => inbox.add(values.length === 1 ? values[0] : values));
  return inbox;
}

export async function startRfss(rfss, homeOf) {
  const simulated = await SimulatedRfss.start({ rfss, listen: { host: LOOPBACK, port: 0 }, homeOf });
  onTestFinished(() => simulated.close());
  return simulated;
}

/** As `startNetwork`, with more peers on the link: `{ rfss, address }`. Nothing is registered. */
export async function startWithPeers(peers, settings) {
  const { networks, text } = await startSimulators(settings);
  const config = parse(text);
  config.links[0].peers.push(...peers.map(({ rfss, address }) => ({ rfss, address: formatAddress(address) })));
  const running = await runGateway(stringify(config));
  networks.connect(running.gateway.links());
  return { ...running, mcx: networks.mcx, rfss: networks.rfss };
}

/** Two serving RFSSs on one IP address, both registered for talkgroup 101. */
export async function startTwoRfss(settings) {
  const second = await startRfss(SECOND_RFSS);
  const network = await startWithPeers([{ rfss: SECOND_RFSS, address: second.address }], settings);
  second.connect({ rfss: GATEWAY_RFSS, address: issiAddress(network.gateway) });
  await Promise.all([network.rfss.register(101), second.register(101)]);
  return { ...network, second };
}

export const headerOf = (text, name) => new RegExp(`^${name}:[ \\t]*(.*)$`, 'im').exec(text)?.[1] ?? '';
export const statusOf = (text) => Number(/^SIP\/2\.0 (\d+)/.exec(text)?.[1] ?? 0);

export async function bindLoopback() {
  const socket = createSocket('udp4');
  await once(socket.bind(0, LOOPBACK), 'listening');
  onTestFinished(() => socket.close());
  return socket;
}

/** A response with the headers that it must repeat from the request. */
export function responseTo(request, status, headers = [], body = '') {
  const to = headerOf(request, 'To');
  const repeated = ['Via', 'From', 'Call-ID', 'CSeq'].map((name) => `${name}: ${headerOf(request, name)}`);
  const lines = [`SIP/2.0 ${status} Test`, ...repeated, `To: ${to.includes(';tag=') ? to : `${to};tag=1`}`, ...headers];
  return `${lines.join('\r\n')}\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
}

/** A gateway whose second peer is a bare socket, for SIP that the simulator would not write. */
export async function startScriptedPeer(settings) {
  const [socket, media] = await Promise.all([bindLoopback(), bindLoopback()]);
  const address = { host: LOOPBACK, port: socket.address().port };
  const [requests, responses] = [new Inbox('SIP request'), new Inbox('SIP response')];
  socket.on('message', (datagram) => (statusOf(String(datagram)) ? responses : requests).add(String(datagram)));
  const network = await startWithPeers([{ rfss: SECOND_RFSS, address }], settings);
  const { port } = issiAddress(network.gateway);
  const send = (text) => socket.send(text, port, LOOPBACK);
  // Spares the gateway its wait for answers as it closes.
  onTestFinished(() => {
    const dismiss = (text) => statusOf(text) || text.startsWith('ACK') || send(responseTo(text, 481));
    requests.all.forEach(dismiss);
    socket.on('message', (datagram) => dismiss(String(datagram)));
  });
  const peer = {
    send,
    requests,
    media,
    next: (method) => requests.next((text) => text.startsWith(method)),
    sdp: (codec = 'X-TIA-P25-IMBE', type = 100) =>
      `v=0\r\no=- 1 1 IN IP4 ${LOOPBACK}\r\ns=-\r\nc=IN IP4 ${LOOPBACK}\r\nt=0 0\r\n` +
      `m=audio ${media.address().port} RTP/AVP ${type}\r\na=rtpmap:${type} ${codec}/8000\r\n`,
    /** Gives the final response, and acknowledges one to an INVITE. */
    async request(method, { id = 'bee000010065', rfss = SECOND_RFSS, contact = true, headers = [], body = '' } = {}) {
      const callId = randomUUID();
      const write = (name, to, extra, text) =>
        [
          `${name} sip:${id}@p25dr SIP/2.0`,
          `Via: SIP/2.0/UDP ${rfss}.p25dr;branch=z9hG4bK${callId}`,
          `From: <sip:${id}@p25dr>;tag=1`,
          `To: ${to}`,
          `Call-ID: ${callId}`,
          `CSeq: 1 ${name}`,
          ...(contact ? [`Contact: <sip:${id}@${rfss}.p25dr>`] : []),
          ...extra,
          `Content-Length: ${text.length}\r\n\r\n${text}`,
        ].join('\r\n');
      const type = body.startsWith('v=0') ? ['Content-Type: application/sdp'] : [];
      send(write(method, `<sip:${id}@p25dr>`, [...type, ...headers], body));
      const response = await responses.next((text) => text.includes(callId) && statusOf(text) >= 200);
      if (method === 'INVITE') send(write('ACK', headerOf(response, 'To'), [], ''));
      return response;
    },
  };
  return { ...network, peer };
}
