import { type Address, formatAddress } from '../../net/address.js';
import type { CapturedPacket } from '../file/packet.js';
import type { Tally } from '../tally.js';
import { Fragments } from './fragments.js';
import { type IpPacket, readIp } from './ip.js';
import { describeLink, ipOf, isKnownLink } from './link.js';

/** Where a packet stands in the capture. */
export interface Stamp {
  /** Seconds since the first packet. */
  readonly time: number;
  /** From 1, as Wireshark numbers them. */
  readonly packet: number;
}

export interface Flow {
  readonly source: Address;
  readonly destination: Address;
  /** The same for all packets of one direction. */
  readonly key: string;
}

export interface Sighting extends Stamp {
  readonly flow: Flow;
}

/** A UDP datagram or a TCP segment. */
export interface Datagram extends Sighting {
  readonly payload: Buffer;
  readonly tcp?: { readonly sequence: number; readonly acknowledged: number; readonly flags: number };
}

const [TCP, UDP] = [6, 17];
const PROTOCOL_NAMES = new Map([
  [1, 'ICMP'],
  [2, 'IGMP'],
  [47, 'GRE'],
  [50, 'IPsec ESP'],
  [58, 'ICMP'],
  [132, 'SCTP'],
]);

export const flowKey = (source: Address, destination: Address): string =>
  `${source.host} ${source.port} ${destination.host} ${destination.port}`;

export const describeFlow = ({ source, destination }: Flow): string =>
  `${formatAddress(source)} > ${formatAddress(destination)}`;

function transportOf(ip: IpPacket, { time, packet }: Stamp): Datagram | undefined {
  const { payload: bytes, protocol } = ip;
  const least = protocol === UDP ? 8 : 20;
  if (bytes.length < least) return undefined;
  const start = protocol === UDP ? least : 4 * (bytes.readUInt8(12) >> 4);
  const end = (protocol === UDP && bytes.readUInt16BE(4)) || bytes.length;
  if (start < least || end < start || end > bytes.length) return undefined;
  const source = { host: ip.source, port: bytes.readUInt16BE(0) };
  const destination = { host: ip.destination, port: bytes.readUInt16BE(2) };
  const flow = { source, destination, key: flowKey(source, destination) };
  const payload = bytes.subarray(start, end);
  if (protocol === UDP) return { time, packet, flow, payload };
  const tcp = { sequence: bytes.readUInt32BE(4), acknowledged: bytes.readUInt32BE(8), flags: bytes.readUInt8(13) };
  return { time, packet, flow, payload, tcp };
}

/** Takes captured packets down to UDP and TCP, and counts those that hold neither. */
export class Network {
  readonly #fragments: Fragments;

  constructor(private readonly tally: Tally) {
    this.#fragments = new Fragments(tally);
  }

  read({ linkType, data, length }: CapturedPacket, stamp: Stamp): Datagram | undefined {
    const found = isKnownLink(linkType) ? this.#unwrap(ipOf(linkType, data), stamp) : 'link';
    if (typeof found !== 'string') return found;
    if (found === 'link') this.tally.unknownLink(describeLink(linkType));
    else if (found !== 'malformed') this.tally.skip(found);
    else if (length > data.length) this.tally.snapped(data.length);
    else this.tally.skip('malformed IP, UDP or TCP');
    return undefined;
  }

  expire(now: number): void {
    this.#fragments.expire(now);
  }

  /** The datagram, or why there is none; nothing for a fragment that waits. */
  #unwrap(bytes: Buffer | undefined, stamp: Stamp): Datagram | string | undefined {
    if (!bytes) return 'not IP';
    const piece = readIp(bytes);
    if (!piece) return 'malformed';
    const ip = this.#fragments.add(piece, stamp.time);
    if (!ip) return undefined;
    if (ip.protocol === UDP || ip.protocol === TCP) return transportOf(ip, stamp) ?? 'malformed';
    return PROTOCOL_NAMES.get(ip.protocol) ?? `IP protocol ${ip.protocol}`;
  }
}
