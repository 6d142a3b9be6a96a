/** The drachtio control protocol's framing: `<length in bytes>#<payload>`, with no terminator. */
const MAX_FRAME_BYTES = 1 << 20;
const MAX_PREFIX_BYTES = 9;

export const encodeFrame = (payload: Buffer): Buffer => Buffer.concat([Buffer.from(`${payload.length}#`), payload]);

/** A payload is a line of fields, then perhaps a SIP message. */
export function splitPayload(payload: Buffer): { fields: string[]; sip: Buffer } {
  const lineEnd = payload.indexOf('\r\n');
  const end = lineEnd < 0 ? payload.length : lineEnd;
  return { fields: payload.toString('utf8', 0, end).split('|'), sip: payload.subarray(end + 2) };
}

/** Gathers a stream's chunks, and joins them only once there are enough to be worth another look. */
export class Backlog {
  #chunks: Buffer[] = [];
  #length = 0;
  #needed = 0;

  get empty(): boolean {
    return this.#length === 0;
  }

  add(chunk: Buffer): Buffer | undefined {
    this.#chunks.push(chunk);
    this.#length += chunk.length;
    if (this.#length < this.#needed) return undefined;
    return this.#chunks.length === 1 ? chunk : Buffer.concat(this.#chunks);
  }

  keep(rest: Buffer, needed = 0): void {
    this.#chunks = rest.length > 0 ? [rest] : [];
    this.#length = rest.length;
    this.#needed = needed;
  }
}

export class FrameReader {
  readonly #backlog = new Backlog();

  /** The payloads that this chunk completes. Throws if the stream is not made of frames. */
  read(chunk: Buffer): Buffer[] {
    const payloads: Buffer[] = [];
    let bytes = this.#backlog.add(chunk);
    while (bytes) {
      const prefix = bytes.toString('latin1', 0, MAX_PREFIX_BYTES);
      if (/^\d{0,8}$/.test(prefix)) {
        this.#backlog.keep(bytes);
        break;
      }
      const length = Number(/^([1-9]\d*)#/.exec(prefix)?.[1]);
      if (!(length <= MAX_FRAME_BYTES))
        throw new Error(`a control frame must start with a length of 1 to ${MAX_FRAME_BYTES}`);
      const start = prefix.indexOf('#') + 1;
      if (bytes.length < start + length) {
        this.#backlog.keep(bytes, start + length);
        break;
      }
      payloads.push(bytes.subarray(start, start + length));
      bytes = bytes.subarray(start + length);
    }
    return payloads;
  }
}
