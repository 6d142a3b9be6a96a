// RFC 791 and RFC 8200. Checksums are not verified: a capture at the sender seldom has them.

import { canonicalHost } from '../../net/address.js';
import { Recent } from '../recent.js';

export interface IpPacket {
  readonly source: string;
  readonly destination: string;
  readonly protocol: number;
  readonly payload: Buffer;
  readonly fragment?: { readonly id: number; readonly offset: number; readonly last: boolean } | undefined;
}

/** Hop-by-hop options, routing, destination options. */
const EXTENSIONS = [0, 43, 60];
const FRAGMENT = 44;

/** Spelling an IPv6 address costs more than all the rest of a packet. */
const spellings = new Recent<string>(4096);

function ipv6At(bytes: Buffer, at: number): string {
  const hex = bytes.toString('hex', at, at + 16);
  let host = spellings.get(hex);
  if (!host) spellings.set(hex, (host = canonicalHost(hex.replace(/.{4}(?!$)/g, '$&:'))));
  return host;
}

function ipv4At(bytes: Buffer, at: number): string {
  const host = bytes.readUInt32BE(at);
  return `${host >>> 24}.${(host >> 16) & 255}.${(host >> 8) & 255}.${host & 255}`;
}

function readIpv4(bytes: Buffer): IpPacket | undefined {
  if (bytes.length < 20) return undefined;
  const start = 4 * (bytes.readUInt8(0) & 15);
  // Segmentation offload leaves the length 0.
  const end = bytes.readUInt16BE(2) || bytes.length;
  if (start < 20 || end < start || end > bytes.length) return undefined;
  const place = bytes.readUInt16BE(6) & 0x3fff;
  return {
    source: ipv4At(bytes, 12),
    destination: ipv4At(bytes, 16),
    protocol: bytes.readUInt8(9),
    payload: bytes.subarray(start, end),
    fragment: place ? { id: bytes.readUInt16BE(4), offset: 8 * (place & 0x1fff), last: place < 0x2000 } : undefined,
  };
}

/** Steps over IPv6 extension headers, up to and including a fragment header. */
export function skipExtensions(packet: IpPacket): IpPacket | undefined {
  let { protocol, payload } = packet;
  while (EXTENSIONS.includes(protocol) || protocol === FRAGMENT) {
    if (payload.length < 8) return undefined;
    if (protocol === FRAGMENT) {
      const place = payload.readUInt16BE(2);
      const fragment = { id: payload.readUInt32BE(4), offset: place & 0xfff8, last: (place & 1) === 0 };
      return { ...packet, protocol: payload.readUInt8(0), payload: payload.subarray(8), fragment };
    }
    [protocol, payload] = [payload.readUInt8(0), payload.subarray(8 + 8 * payload.readUInt8(1))];
  }
  return { ...packet, protocol, payload };
}

function readIpv6(bytes: Buffer): IpPacket | undefined {
  if (bytes.length < 40) return undefined;
  const end = 40 + (bytes.readUInt16BE(4) || bytes.length - 40);
  if (end > bytes.length) return undefined;
  const [source, destination] = [ipv6At(bytes, 8), ipv6At(bytes, 24)];
  return skipExtensions({ source, destination, protocol: bytes.readUInt8(6), payload: bytes.subarray(40, end) });
}

/** Nothing if the packet is malformed, or not all there. */
export function readIp(bytes: Buffer): IpPacket | undefined {
  const version = (bytes[0] ?? 0) >> 4;
  if (version === 4) return readIpv4(bytes);
  return version === 6 ? readIpv6(bytes) : undefined;
}
