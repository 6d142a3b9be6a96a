export interface CapturedPacket {
  /** Seconds since 1970. None if the file does not say. */
  readonly time: number | undefined;
  /** A LINKTYPE_ number. */
  readonly linkType: number;
  readonly data: Buffer;
  /** On the wire: more than `data` has, if the snap length cut it. */
  readonly length: number;
}

/** One container format, as a series of records. */
export interface Container {
  /** How many bytes the record at the start of `bytes` has, or how many are needed to tell. @throws CaptureError */
  measure(bytes: Buffer): number;
  /** @throws CaptureError */
  read(record: Buffer): CapturedPacket | undefined;
}

/** The file is no capture, or cannot be read any further. The message names the cause. */
export class CaptureError extends Error {
  override readonly name = 'CaptureError';
}

export const damaged = (cause: string): CaptureError => new CaptureError(`the capture is damaged: ${cause}`);

/** Far more than any packet has. */
export const MAX_RECORD_BYTES = 2 ** 24;

export const uint16 = (bytes: Buffer, at: number, bigEndian: boolean): number =>
  bigEndian ? bytes.readUInt16BE(at) : bytes.readUInt16LE(at);

export const uint32 = (bytes: Buffer, at: number, bigEndian: boolean): number =>
  bigEndian ? bytes.readUInt32BE(at) : bytes.readUInt32LE(at);
