import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import type { SipObserver } from '../sip/types.js';

export interface PortRange {
  readonly first: number;
  readonly last: number;
}

/** What a simulator must know among other people's equipment. On loopback it needs none of it. */
export interface Site {
  /** The host for Contact and SDP, if peers do not reach the one that it listens on. */
  readonly advertise?: string | undefined;
  /** Any free ones unless given. */
  readonly mediaPorts?: PortRange | undefined;
  /** Told of whatever the simulator refuses, or cannot read. */
  readonly unexpected?: ((what: string) => void) | undefined;
}

const ATTEMPTS = 100;

export const sipObserver = ({ unexpected }: Site): SipObserver => ({
  result: (direction, method, status) => {
    if (direction === 'in' && status >= 400 && status !== 487) unexpected?.(`${method} was refused with ${status}`);
  },
  discarded: (reason) => unexpected?.(`a SIP message was discarded: ${reason}`),
});

async function bind(host: string, port: number): Promise<Socket | undefined> {
  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4');
  try {
    await once(socket.bind(port, host), 'listening');
  } catch (error) {
    socket.close();
    if (port === 0) throw error;
    return undefined;
  }
  // A datagram that cannot be sent is lost, like any other.
  return socket.on('error', () => undefined);
}

/** Ports are taken in turn, so that the tail of one call does not land in the next. */
let turn = 0;

/** An even port for RTP, and the next. That is only held, so that the peer's RTCP cannot land on another socket. */
export async function openPair(host: string, range?: PortRange): Promise<{ rtp: Socket; rtcp: Socket }> {
  const lowest = range ? range.first + (range.first % 2) : 0;
  const pairs = range ? Math.floor((range.last + 1 - lowest) / 2) : ATTEMPTS;
  for (let attempt = 0; attempt < pairs; attempt++) {
    const first = await bind(host, range ? lowest + 2 * (turn++ % pairs) : 0);
    if (!first) continue;
    const { port } = first.address();
    const neighbour = await bind(host, port ^ 1);
    if (neighbour) return port % 2 === 0 ? { rtp: first, rtcp: neighbour } : { rtp: neighbour, rtcp: first };
    first.close();
  }
  throw new Error(`no pair of UDP ports is free on ${host}${range ? ` in ${range.first}-${range.last}` : ''}`);
}

export async function openPort(host: string, range?: PortRange): Promise<Socket> {
  const any = range ? undefined : await bind(host, 0);
  if (any) return any;
  const { rtp, rtcp } = await openPair(host, range);
  rtcp.close();
  return rtp;
}
