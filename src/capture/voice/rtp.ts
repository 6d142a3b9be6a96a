import { RtpPacket } from 'rtp.js/packets';
import type { Datagram } from '../network/datagram.js';

/** Read from the fixed header alone, which SRTP leaves in the clear. */
export interface RtpHeader {
  /** The same for all packets of one source on one flow. */
  readonly stream: string;
  readonly marker: boolean;
  readonly payloadType: number;
  readonly sequence: number;
  readonly timestamp: number;
}

const HEADER_BYTES = 12;

/** RFC 5761 4. */
export const isRtcp = ([first = 0, type = 0]: Buffer): boolean => first >> 6 === 2 && type >= 192 && type <= 223;

/** A quarter of all UDP passes for RTP, so this proves little. */
export function rtpHeaderOf({ payload, flow, tcp }: Datagram): RtpHeader | undefined {
  if (tcp || payload.length < HEADER_BYTES || payload.readUInt8() >> 6 !== 2 || isRtcp(payload)) return undefined;
  return {
    stream: `${flow.key} ${payload.readUInt32BE(8)}`,
    marker: payload.readUInt8(1) >= 0x80,
    payloadType: payload.readUInt8(1) & 0x7f,
    sequence: payload.readUInt16BE(2),
    timestamp: payload.readUInt32BE(4),
  };
}

/** Nothing if the packet is malformed. */
export function rtpPayloadOf(bytes: Buffer): Buffer | undefined {
  // With no padding, extension or CSRC there is nothing to parse.
  if (bytes[0] === 0x80) return bytes.subarray(HEADER_BYTES);
  try {
    const view = new RtpPacket(new DataView(bytes.buffer, bytes.byteOffset, bytes.length)).getPayload();
    return Buffer.from(view.buffer, view.byteOffset, view.byteLength);
  } catch {
    return undefined;
  }
}

/** How far sequence number `a` is beyond `b`. */
export const beyond = (a: number, b: number): number => ((a - b) << 16) >> 16;
