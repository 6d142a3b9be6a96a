import { identify } from '../../audio/signature.js';
import { Backlog } from '../../sip/frames.js';
import { gunzip, GzipCutOff } from './gzip.js';
import { type CapturedPacket, CaptureError, type Container } from './packet.js';
import { openPcap } from './pcap.js';
import { isPcapng, Pcapng } from './pcapng.js';

/** Enough to tell any file's type. */
const HEAD_BYTES = 64;

const CONVERT = 'convert it with "editcap -F pcapng"';
const UNPACK = 'unpack it first, or pipe it to "iwf decode -"';
const FOREIGN: readonly (readonly [RegExp, string])[] = [
  [/^snoop\0/, `a snoop capture; ${CONVERT}`],
  [/^(GMBU|RTSS)/, `a Network Monitor capture; ${CONVERT}`],
  [/^(\xff\xfe.\0.\0|\xfe\xff\0.\0)/s, 'UTF-16 text; PowerShell\'s ">" does that to a capture, so save it with "-w"'],
  [/^\r\n\r\r\r?\n|^\n\r\n/, 'pcapng with its line ends converted; copy it again, in binary mode'],
  [/^PK\p{Cc}{2}/u, `a zip archive; ${UNPACK}`],
  [/^(\xfd7zXZ|BZh|\x28\xb5\x2f\xfd|."M\p{Cc}|7z\xbc\xaf)/u, `compressed, and not by gzip; ${UNPACK}`],
];

/** Gives the first bytes, and the chunks with those still in them. */
async function peek(chunks: AsyncIterable<Buffer>): Promise<[Buffer, AsyncIterable<Buffer>]> {
  const iterator = chunks[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < HEAD_BYTES) {
    const next = await iterator.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* all(): AsyncGenerator<Buffer> {
    yield head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return [head, all()];
}

function containerOf(head: Buffer): Container {
  if (head.length === 0) throw new CaptureError('the file is empty');
  const container = head.length >= 4 && (isPcapng(head) ? new Pcapng() : openPcap(head));
  if (container) return container;
  const kind = FOREIGN.find(([signature]) => signature.test(head.toString('latin1', 0, 16)))?.[1];
  if (kind) throw new CaptureError(`the file is ${kind}`);
  const known = identify(head.subarray(0, HEAD_BYTES));
  throw new CaptureError(`the file is ${known ? `${known}, ` : ''}not a pcap or pcapng capture`);
}

/**
 * Gives the packets of a pcap or pcapng file, gzipped or not, a batch for each chunk. Returns whether the file is whole.
 * @throws CaptureError, after every packet before the fault
 */
export async function* readPackets(input: AsyncIterable<Buffer>): AsyncGenerator<CapturedPacket[], boolean> {
  const backlog = new Backlog();
  try {
    let [head, chunks] = await peek(input);
    if (head[0] === 0x1f && head[1] === 0x8b) [head, chunks] = await peek(gunzip(chunks));
    const container = containerOf(head);
    for await (const chunk of chunks) {
      let bytes = backlog.add(chunk);
      if (!bytes) continue;
      const packets: CapturedPacket[] = [];
      try {
        let length;
        while ((length = container.measure(bytes)) <= bytes.length) {
          const packet = container.read(bytes.subarray(0, length));
          if (packet) packets.push(packet);
          bytes = bytes.subarray(length);
        }
        backlog.keep(bytes, length);
      } finally {
        yield packets;
      }
    }
  } catch (error) {
    if (error instanceof GzipCutOff) return false;
    throw error;
  }
  return backlog.empty;
}
