// Captures for `iwf decode`: packets built by hand, and files written by Wireshark's tools.

import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { readWav } from '../../src/audio/wav.js';
import { decodeCapture } from '../../src/capture/decode.js';
import { encodeFloorMessage } from '../../src/mcx/floor/message.js';
import { rtp } from '../media/packets.js';
import { writePcap } from '../support/pcap.js';

/** Takes a file's bytes, or datagrams for `writePcap`. The result is as `--json` has it. */
export async function decode(capture, { chunkBytes = 65_536, ...options } = {}) {
  const bytes = Buffer.isBuffer(capture) ? capture : writePcap(capture);
  const chunks = Array.from({ length: Math.ceil(bytes.length / chunkBytes) }, (_, i) =>
    bytes.subarray(i * chunkBytes, (i + 1) * chunkBytes),
  );
  const found = [];
  const outcome = await decodeCapture(
    Readable.from(chunks),
    options,
    (batch) => void found.push(JSON.stringify(batch)),
  );
  const events = found.flatMap((batch) => JSON.parse(batch));
  const of = (type) => events.filter((event) => event.type === type);
  return { ...outcome, events, of, bursts: of('burst') };
}

export const heard = (burst) => readWav(readFileSync(burst.file));

export const tool = (name, ...args) => execFileSync(name, args.map(String), { stdio: ['ignore', 'pipe', 'pipe'] });

/** The input of text2pcap. */
export const hexDump = (packets) =>
  packets.map((bytes) => `000000 ${bytes.toString('hex').replace(/../g, '$& ')}\n`).join('');

export const CLIENT = '192.0.2.1';
export const SERVER = '192.0.2.2';

/** Datagrams each way between a port of the client and one of the server. */
export function channel(clientPort, serverPort) {
  const [client, server] = [
    { host: CLIENT, port: clientPort },
    { host: SERVER, port: serverPort },
  ];
  return {
    up: (time, data) => ({ time, src: client, dst: server, data }),
    down: (time, data) => ({ time, src: server, dst: client, data }),
  };
}

export const SIP = channel(5060, 5060);
export const SPEECH = channel(4000, 5000);
export const FLOOR = channel(4002, 5002);

export function sip(
  start,
  { callId = 'c1', cseq = '1 INVITE', toTag, from = 'alice', headers = [], type, body = '' } = {},
) {
  const lines = [
    /^\d/.test(start) ? `SIP/2.0 ${start}` : `${start} sip:fire@example.org SIP/2.0`,
    `Via: SIP/2.0/UDP ${CLIENT};branch=z9hG4bK${cseq.replace(' ', '')}`,
    `From: <sip:${from}@example.org>;tag=a`,
    `To: <sip:fire@example.org>${toTag ? `;tag=${toTag}` : ''}`,
    `Call-ID: ${callId}`,
    `CSeq: ${cseq}`,
    ...headers,
    ...(body ? [`Content-Type: ${type ?? 'application/sdp'}`] : []),
    `Content-Length: ${Buffer.byteLength(body)}`,
  ];
  return Buffer.from(`${lines.join('\r\n')}\r\n\r\n${body}`);
}

/** `formats` has an rtpmap, and perhaps after a blank an fmtp, by payload type. The floor is two ports up. */
export function sdp(host, port, formats, protocol = 'RTP/AVP') {
  const attributes = Object.entries(formats).flatMap(([type, text]) =>
    text.split(' ').map((part, i) => `a=${i ? 'fmtp' : 'rtpmap'}:${type} ${part}`),
  );
  const audio = `m=audio ${port} ${protocol} ${Object.keys(formats).join(' ')}`;
  const floor = `m=application ${port + 2} udp MCPTT`;
  return ['v=0', `o=- 1 1 IN IP4 ${host}`, 's=-', `c=IN IP4 ${host}`, 't=0 0', audio, ...attributes, floor, ''].join(
    '\r\n',
  );
}

export const AMR_WB = { 96: 'AMR-WB/16000 octet-align=1' };

/** The client's INVITE and the server's 200. */
export const setUp = (offered = AMR_WB, answered = offered, { time = 0, protocol, ...message } = {}) => [
  SIP.up(time, sip('INVITE', { ...message, body: sdp(CLIENT, 4000, offered, protocol) })),
  SIP.down(time + 0.01, sip('200 OK', { ...message, toTag: 'b', body: sdp(SERVER, 5000, answered, protocol) })),
];

export const floor = (type, fields) => encodeFloorMessage({ type, ...fields }, 7);

/** A datagram for each payload, through `send`, the first at `time`. */
export const voice = (send, time, payloads, { payloadType = 96, first = 0, ticks = 320, ms = 20, ssrc = 1 } = {}) =>
  payloads.map((payload, i) => {
    const header = { payloadType, sequence: (first + i) & 0xffff, timestamp: ((first + i) * ticks) >>> 0, ssrc };
    return send(time + (i * ms) / 1000, rtp(header, payload));
  });

export const inOrder = (...datagrams) => datagrams.flat().sort((a, b) => a.time - b.time);

export const be16 = (value) => Buffer.of(value >> 8, value);
export const be32 = (value) => Buffer.of(value >>> 24, value >> 16, value >> 8, value);

export const udp = (data) => Buffer.concat([be16(5060), be16(5060), be16(8 + data.length), be16(0), data]);

export const tcp = (sequence, data, { flags = 0x18, acknowledged = 0, ports = [40000, 5060] } = {}) =>
  Buffer.concat([
    ...ports.map(be16),
    be32(sequence),
    be32(acknowledged),
    Buffer.of(0x50, flags, 255, 255, 0, 0, 0, 0),
    data,
  ]);

/** `place` is the field of flags and fragment offset. */
export const ipv4 = (protocol, data, { id = 0, place = 0, hosts = [1, 2] } = {}) =>
  Buffer.concat([
    Buffer.of(0x45, 0),
    ...[20 + data.length, id, place].map(be16),
    Buffer.of(64, protocol, 0, 0, ...hosts.flatMap((host) => [192, 0, 2, host])),
    data,
  ]);

const ipv6Host = (last) => Buffer.from(`20010db8${'00'.repeat(11)}0${last}`, 'hex');

export const ipv6 = (next, data) =>
  Buffer.concat([be32(0x60000000), be16(data.length), Buffer.of(next, 64), ipv6Host(1), ipv6Host(2), data]);

/** A big-endian pcap, which no tool writes on this kind of machine. Packets are 10 ms apart. */
export const pcapOf = (packets, linkType = 101) =>
  Buffer.concat([
    ...[0xa1b2c3d4, 0x00020004, 0, 0, 0x40000, linkType].map(be32),
    ...packets.flatMap((data, i) => [
      ...[Math.floor(i / 100), (i % 100) * 1e4, data.length, data.length].map(be32),
      data,
    ]),
  ]);
