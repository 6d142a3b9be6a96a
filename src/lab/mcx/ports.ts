import type { Socket } from 'node:dgram';
import { openPair, openPort, type PortRange } from '../site.js';

/** The sockets behind one SDP. */
export interface Ports {
  readonly rtp: Socket;
  readonly rtcp: Socket;
  readonly floor: Socket;
}

export async function openPorts(host: string, range?: PortRange): Promise<Ports> {
  const pair = await openPair(host, range);
  try {
    return { ...pair, floor: await openPort(host, range) };
  } catch (error) {
    pair.rtp.close();
    pair.rtcp.close();
    throw error;
  }
}

export function closePorts({ rtp, rtcp, floor }: Ports): void {
  for (const socket of [rtp, rtcp, floor]) socket.close();
}
