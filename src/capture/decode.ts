import type { DecodeOptions } from './context.js';
import { Dissector } from './dissector.js';
import type { CaptureEvent } from './events.js';
import { CaptureError } from './file/packet.js';
import { readPackets } from './file/reader.js';
import type { Tally } from './tally.js';
import { RecordingError } from './voice/recording.js';

export interface Outcome {
  readonly summary: Tally['counts'] & {
    /** Of the first packet, in ISO 8601. */
    readonly start: string | undefined;
    readonly seconds: number;
    /** False if the file is cut off or damaged. */
    readonly whole: boolean;
    readonly skipped: Readonly<Record<string, number>>;
  };
  readonly warnings: readonly string[];
  /** Why the rest of the file was not read. */
  readonly error?: string | undefined;
}

function isoOf(seconds: number | undefined): string | undefined {
  const date = new Date((seconds ?? NaN) * 1000);
  return Number.isNaN(date.getTime()) ? undefined : date.toISOString();
}

/**
 * Reads a capture, and waits for `report` with each batch of events.
 * @throws CaptureError if no packet can be read at all
 */
export async function decodeCapture(
  input: AsyncIterable<Buffer>,
  options: DecodeOptions,
  report: (events: readonly CaptureEvent[]) => Promise<void> | void,
): Promise<Outcome> {
  const dissector = new Dissector(options);
  const { tally } = dissector;
  let whole = false;
  let error: string | undefined;
  try {
    try {
      const batches = readPackets(input);
      let batch;
      while (!(batch = await batches.next()).done) {
        for (const packet of batch.value) dissector.add(packet);
        await report(dissector.take());
      }
      whole = batch.value;
    } catch (fault) {
      if (!(fault instanceof CaptureError) || tally.counts.packets === 0) throw fault;
      error = `${fault.message}; nothing after packet ${tally.counts.packets} was read`;
    }
    dissector.finish();
  } catch (fault) {
    if (!(fault instanceof RecordingError)) throw fault;
    error = fault.message;
  } finally {
    dissector.abandon();
  }

  const { packets } = tally.counts;
  if (packets === 0 && !whole) throw new CaptureError('the capture is cut off before its first packet');
  if (packets > 0 && tally.foreign === packets) throw new CaptureError(tally.warnings.join('; '));
  await report(dissector.take());
  const cutOff = whole || error ? [] : [`the capture is cut off after packet ${packets}; all before that is shown`];
  const skipped = Object.fromEntries([...tally.skipped].sort(([, a], [, b]) => b - a));
  return {
    summary: { start: isoOf(dissector.start), seconds: dissector.seconds, whole, ...tally.counts, skipped },
    warnings: [...cutOff, ...tally.warnings],
    error,
  };
}
