// UDP over IPv4 in classic pcap files. A datagram is { time (s), src: { host, port }, dst: { host, port }, data }.

import { readFileSync } from 'node:fs';

const ETHERNET = 1;
const RAW_IP = 101;
const LINK_HEADER_BYTES = { [ETHERNET]: 14, [RAW_IP]: 0, 113: 16 };
const UDP = 17;

/** The whole UDP datagrams of a capture, each with its packet number `n`. */
export function readPcap(path) {
  const file = readFileSync(path);
  const word = (at) => (file[0] === 0xa1 ? file.readUInt32BE(at) : file.readUInt32LE(at));
  const ticks = { 0xa1b2c3d4: 1e6, 0xa1b23c4d: 1e9 }[word(0)];
  const link = LINK_HEADER_BYTES[word(20)];
  if (ticks === undefined || link === undefined) throw new Error(`${path} is not a classic pcap of a known link type`);
  const datagrams = [];
  for (let at = 24, n = 1; at < file.length; at += 16 + word(at + 8), n++) {
    const ip = file.subarray(at + 16 + link, at + 16 + word(at + 8));
    if (ip[0] >> 4 !== 4 || ip[9] !== UDP || ip.readUInt16BE(6) & 0x3fff) continue;
    const udp = ip.subarray((ip[0] & 15) * 4);
    datagrams.push({
      n,
      time: word(at) + word(at + 4) / ticks,
      src: { host: ip.subarray(12, 16).join('.'), port: udp.readUInt16BE(0) },
      dst: { host: ip.subarray(16, 20).join('.'), port: udp.readUInt16BE(2) },
      data: udp.subarray(8, udp.readUInt16BE(4)),
    });
  }
  return datagrams;
}

function record({ time, src, dst, data }, index) {
  const micros = Math.round((time ?? index * 0.02) * 1e6);
  const head = Buffer.alloc(16 + 28);
  [Math.floor(micros / 1e6), micros % 1e6, 28 + data.length, 28 + data.length].forEach((value, i) =>
    head.writeUInt32LE(value, 4 * i),
  );
  const ip = head.subarray(16);
  ip.set([0x45, 0, 0, 0, 0, 0, 0, 0, 64, UDP, 0, 0]);
  ip.set(`${src.host ?? '127.0.0.1'}.${dst.host ?? '127.0.0.1'}`.split('.').map(Number), 12);
  ip.writeUInt16BE(28 + data.length, 2);
  [src.port, dst.port, 8 + data.length].forEach((value, i) => ip.writeUInt16BE(value, 20 + 2 * i));
  return Buffer.concat([head, data]);
}

/** The bytes of a capture. Hosts default to 127.0.0.1, and times to 20 ms apart. Checksums are left out. */
export function writePcap(datagrams) {
  const header = Buffer.alloc(24);
  [0xa1b2c3d4, 0x00040002, 0, 0, 0x40000, RAW_IP].forEach((value, i) => header.writeUInt32LE(value, 4 * i));
  return Buffer.concat([header, ...datagrams.map(record)]);
}
