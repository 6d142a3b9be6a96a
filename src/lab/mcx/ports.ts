import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';

const ATTEMPTS = 100;

/** The sockets behind one SDP. */
export interface Ports {
  readonly rtp: Socket;
  /** Only held, so that the peer's reports cannot land on another session's socket. */
  readonly rtcp: Socket;
  readonly floor: Socket;
}

async function bind(host: string, port: number): Promise<Socket> {
  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4');
  try {
    await once(socket.bind(port, host), 'listening');
  } catch (error) {
    socket.close();
    throw error;
  }
  // A datagram that cannot be sent is lost, like any other.
  return socket.on('error', () => undefined);
}

export async function openPorts(host: string): Promise<Ports> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const first = await bind(host, 0);
    const { port } = first.address();
    const neighbour = await bind(host, port ^ 1).catch(() => undefined);
    if (neighbour) {
      const [rtp, rtcp] = port % 2 === 0 ? [first, neighbour] : [neighbour, first];
      return { rtp, rtcp, floor: await bind(host, 0) };
    }
    first.close();
  }
  throw new Error(`no pair of UDP ports is free on ${host}`);
}

export function closePorts({ rtp, rtcp, floor }: Ports): void {
  for (const socket of [rtp, rtcp, floor]) socket.close();
}
