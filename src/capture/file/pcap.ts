// draft-ietf-opsawg-pcap: a file header, then for each packet its seconds, fraction, bytes kept and bytes on the wire.

import { type CapturedPacket, type Container, damaged, MAX_RECORD_BYTES, uint32 } from './packet.js';

const FILE_HEADER_BYTES = 24;
/** By magic number. The last is the "modified" format of some routers. */
const VARIANTS = new Map([
  [0xa1b2c3d4, { ticksPerSecond: 1e6, headerBytes: 16 }],
  [0xa1b23c4d, { ticksPerSecond: 1e9, headerBytes: 16 }],
  [0xa1b2cd34, { ticksPerSecond: 1e6, headerBytes: 24 }],
]);

/** Nothing unless the first four bytes are those of a pcap file. */
export function openPcap(head: Buffer): Container | undefined {
  const bigEndian = head[0] === 0xa1;
  const variant = VARIANTS.get(uint32(head, 0, bigEndian));
  if (!variant) return undefined;
  const { ticksPerSecond, headerBytes } = variant;
  let linkType: number | undefined;
  return {
    measure(bytes): number {
      if (linkType === undefined) return FILE_HEADER_BYTES;
      if (bytes.length < headerBytes) return headerBytes;
      const kept = uint32(bytes, 8, bigEndian);
      if (kept > MAX_RECORD_BYTES) throw damaged(`a packet claims ${kept} bytes`);
      return headerBytes + kept;
    },
    read(record): CapturedPacket | undefined {
      if (linkType === undefined) {
        // The upper half describes the frame check sequence.
        linkType = uint32(record, 20, bigEndian) & 0xffff;
        return undefined;
      }
      return {
        time: uint32(record, 0, bigEndian) + uint32(record, 4, bigEndian) / ticksPerSecond,
        linkType,
        data: record.subarray(headerBytes),
        length: uint32(record, 12, bigEndian),
      };
    },
  };
}
