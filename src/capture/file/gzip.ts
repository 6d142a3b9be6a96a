import { once } from 'node:events';
import { createGunzip } from 'node:zlib';
import { CaptureError } from './packet.js';

/** Deflate expands a thousandfold at most, so this bounds what one step gives. */
const STEP_BYTES = 16_384;

export class GzipCutOff extends Error {}

/** Gives all that can be unpacked before it throws, which a stream's own iterator does not. */
export async function* gunzip(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const stream = createGunzip({ chunkSize: 65_536 });
  const unpacked: Buffer[] = [];
  let fault: NodeJS.ErrnoException | undefined;
  let wake = (): void => undefined;
  stream.on('data', (bytes: Buffer) => unpacked.push(bytes));
  stream.on('error', (error) => (fault = error));
  stream.on('close', () => wake());
  try {
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length && !stream.destroyed; at += STEP_BYTES) {
        await new Promise<void>((resolve) => {
          wake = resolve;
          stream.write(chunk.subarray(at, at + STEP_BYTES), () => resolve());
        });
        yield* unpacked.splice(0);
      }
      if (stream.destroyed) break;
    }
    // The listener above keeps the error.
    if (!stream.destroyed) await once(stream.end(), 'close').catch(() => undefined);
    yield* unpacked;
  } finally {
    stream.destroy();
  }
  if (fault?.code === 'Z_BUF_ERROR') throw new GzipCutOff();
  if (fault) throw new CaptureError(`the gzip data is damaged: ${fault.message}`);
}
