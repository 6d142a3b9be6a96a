// SIP as text on a UDP socket, for what a well-behaved simulator will not send.

import { randomUUID } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { Inbox } from '../../src/lab/inbox.js';
import { FIRE } from './fire.js';

export async function udpSocket(host = '127.0.0.1', port = 0) {
  const socket = createSocket('udp4');
  await once(socket.bind(port, host), 'listening');
  onTestFinished(() => void socket.close());
  const received = new Inbox('datagram');
  socket.on('message', (data) => received.add(data));
  return { port: socket.address().port, received, send: (data, to) => socket.send(data, to.port, to.host) };
}

export const sdp = (port, { rtpmap = 'AMR-WB/16000', host = '127.0.0.1' } = {}) => `Content-Type: application/sdp

v=0
o=- 1 1 IN IP4 ${host}
s=-
c=IN IP4 ${host}
t=0 0
m=audio ${port} RTP/AVP 96
a=rtpmap:96 ${rtpmap}
m=application ${port} udp MCPTT
a=fmtp:MCPTT mc_queueing;mc_priority=5
`;

export const INFO = `Content-Type: application/vnd.3gpp.mcptt-info+xml

<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>chat</session-type>
<mcptt-request-uri><mcpttURI>${FIRE}</mcpttURI></mcptt-request-uri>
<mcptt-calling-user-id><mcpttURI>sip:raw@mcx.example.org</mcpttURI></mcptt-calling-user-id>
<mcptt-client-id><mcpttString>raw-client</mcpttString></mcptt-client-id></mcptt-Params></mcpttinfo>`;

export const multipart = (...parts) => `${parts.map((part) => `--b\n${part}\n`).join('')}--b--\n`;

const crlf = (text) => text.replaceAll('\n', '\r\n');

export async function rawPeer(mcx, host = '127.0.0.1') {
  const gateway = mcx.signalling.gateway.address;
  const { port, received, send } = await udpSocket(host);
  const media = await udpSocket(host);

  async function response(callId, method) {
    const wanted = new RegExp(`^SIP/2.0 [2-6](?=.*\r\nCall-ID: ${callId}\r\n)(?=.*\r\nCSeq: \\d+ ${method}\r\n)`, 's');
    const text = String(await received.next((data) => wanted.test(data)));
    const header = (name) => new RegExp(`^${name}: (.*)`, 'im').exec(text)?.[1];
    return { status: Number(text.slice(8, 11)), header, text };
  }

  /** Sends an INVITE, and gives the steps that may follow. */
  function invite(body = multipart(sdp(media.port), INFO), headers = ['Accept-Contact: *;+g.3gpp.mcptt;require']) {
    const id = randomUUID();
    let to = '<sip:controlling@iwf.example.org>';
    let status;
    const request = (method, sequence, branch, extra = [], content = '') => {
      const lines = [
        `${method} sip:controlling@iwf.example.org SIP/2.0`,
        `Via: SIP/2.0/UDP ${host}:${port};branch=z9hG4bK${id}${branch}`,
        `From: <sip:participating@mcx.example.org>;tag=raw`,
        `To: ${to}`,
        `Call-ID: ${id}`,
        `CSeq: ${sequence} ${method}`,
        `Contact: <sip:participating@${host}:${port}>`,
        'Max-Forwards: 70',
        ...extra,
        `Content-Length: ${Buffer.byteLength(crlf(content))}`,
      ];
      send(crlf(`${lines.join('\n')}\n\n${content}`), gateway);
    };
    request('INVITE', 1, '', [...headers, 'Content-Type: multipart/mixed;boundary=b'], body);
    return {
      id,
      async answer() {
        const answer = await response(id, 'INVITE');
        [to, status] = [answer.header('To'), answer.status];
        return answer;
      },
      cancel: () => request('CANCEL', 1, ''),
      ack: () => request('ACK', 1, status === 200 ? 'ack' : ''),
      bye() {
        request('BYE', 2, 'bye');
        return response(id, 'BYE');
      },
    };
  }

  return { port, media, received, invite, response, send: (text) => send(text, gateway) };
}
