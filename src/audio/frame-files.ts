// Files of vocoder frames. Each reader throws AudioFormatError.

import { AudioFormatError } from './format-error.js';
import {
  ACELP_FRAME_BYTES,
  guessFormat,
  hasAcelpPadding,
  hasImbePitch,
  identify,
  IMBE_FRAME_BYTES,
  resemblesAcelp,
} from './signature.js';

/** RFC 4867 section 5.1. */
const AWB_MAGIC = Buffer.from('#!AMR-WB\n');
/** By frame type, with the header byte (TS 26.201 table 1a). Types 10-13 are reserved. */
const AWB_FRAME_BYTES = [18, 24, 33, 37, 41, 47, 51, 59, 61, 6, 0, 0, 0, 0, 1, 1];

export function readAwb(bytes: Buffer): Buffer[] {
  const kind = guessFormat(bytes);
  if (kind !== 'AMR-WB') {
    if (bytes.length === 0) throw new AudioFormatError('the file is empty');
    if (AWB_MAGIC.indexOf(bytes) === 0) throw new AudioFormatError('the file is cut off in its header');
    throw new AudioFormatError(`the file is ${kind ? `${kind}, ` : ''}not AMR-WB, which starts with "#!AMR-WB"`);
  }
  const frames: Buffer[] = [];
  for (let offset = AWB_MAGIC.length; offset < bytes.length;) {
    const type = (bytes.readUInt8(offset) >> 3) & 15;
    const length = AWB_FRAME_BYTES[type];
    if (!length)
      throw new AudioFormatError(`the file is damaged: frame ${frames.length + 1} has reserved type ${type}`);
    const frame = bytes.subarray(offset, offset + length);
    if (frame.length < length) throw cutOff(frames.length, frame.length, length);
    frames.push(frame);
    offset += length;
  }
  return frames;
}

export const writeAwb = (frames: readonly Buffer[]): Buffer => Buffer.concat([AWB_MAGIC, ...frames]);

/** Frames of 88 bits, end to end, with no header. */
export function readImbe(bytes: Buffer): Buffer[] {
  const frames = readBare(bytes, 'IMBE', IMBE_FRAME_BYTES);
  // Clear IMBE has valid pitches. Encrypted IMBE has TETRA's padding by a chance of 2^-77 at most.
  if (resemblesAcelp(bytes) && !frames.every(hasImbePitch)) {
    throw new AudioFormatError('the file is TETRA frames (.acelp), not IMBE frames');
  }
  return frames;
}

/** The format has no signature, but of random frames 19% have a pitch that no encoder makes. */
export function doubtImbe(frames: readonly Buffer[]): string | undefined {
  const invalid = frames.filter((frame) => !hasImbePitch(frame)).length;
  if (invalid < frames.length / 10) return undefined;
  return `${invalid} of ${frames.length} frames have no valid pitch: the file may be encrypted, or not 11-byte IMBE`;
}

/** Frames of 137 bits in codec order, each padded with 7 zero bits, end to end, with no header. */
export function readAcelp(bytes: Buffer): Buffer[] {
  if (bytes.includes(1) && bytes.every((byte, i) => byte <= (i % 2 === 0 ? 1 : 0))) {
    throw new AudioFormatError('the file has a 16-bit word for each bit, not 18 bytes for each TETRA frame');
  }
  const frames = readBare(bytes, 'TETRA', ACELP_FRAME_BYTES);
  // Any bits decode, so another format would come out as loud noise.
  if (frames.filter(isBadlyPadded).length > frames.length / 2) {
    throw new AudioFormatError(`the file is not 18-byte TETRA frames: ${describePadding(frames)}`);
  }
  return frames;
}

export const doubtAcelp = (frames: readonly Buffer[]): string | undefined =>
  frames.some(isBadlyPadded) ? `${describePadding(frames)}: the file may be damaged` : undefined;

export const writeBare = (frames: readonly Buffer[]): Buffer => Buffer.concat(frames);

const isBadlyPadded = (frame: Buffer): boolean => !hasAcelpPadding(frame);

const describePadding = (frames: readonly Buffer[]): string =>
  `${frames.filter(isBadlyPadded).length} of ${frames.length} frames do not end in 7 zero bits`;

function readBare(bytes: Buffer, codec: string, frameBytes: number): Buffer[] {
  if (bytes.length === 0) throw new AudioFormatError('the file is empty');
  const kind = identify(bytes);
  if (kind) throw new AudioFormatError(`the file is ${kind}, not ${codec} frames`);
  const length = Math.floor(bytes.length / frameBytes);
  const rest = bytes.length % frameBytes;
  if (rest > 0) throw cutOff(length, rest, frameBytes, guessFormat(bytes));
  return Array.from({ length }, (_, i) => bytes.subarray(i * frameBytes, (i + 1) * frameBytes));
}

const cutOff = (whole: number, have: number, need: number, kind?: string): AudioFormatError =>
  new AudioFormatError(
    `the file is cut off or mislabelled: frame ${whole + 1} has ${have} of ${need} bytes${kind ? `; it is ${kind}` : ''}`,
  );
