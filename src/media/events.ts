// The records of native/engine/events.h.

const EVENTS = [
  'control',
  'strayVoice',
  'played',
  'voice',
  'drained',
  'withheld',
  'speech',
  'toneStart',
  'toneEnd',
  'frames',
  'opus',
] as const;
const HEADER_BYTES = 11;

export interface EngineEvent {
  readonly name: (typeof EVENTS)[number];
  /** The id of a stream or burst. */
  readonly subject: number;
  readonly value: number;
  readonly payload: Buffer;
}

export function* readEvents(records: Buffer): Generator<EngineEvent> {
  for (let at = 0; at < records.length;) {
    const name = EVENTS[records.readUInt8(at)];
    if (name === undefined) throw new Error('the media addon is from another version; build it again');
    const end = at + HEADER_BYTES + records.readUInt16BE(at + 9);
    const payload = records.subarray(at + HEADER_BYTES, end);
    yield { name, subject: records.readUInt32BE(at + 1), value: records.readUInt32BE(at + 5), payload };
    at = end;
  }
}
