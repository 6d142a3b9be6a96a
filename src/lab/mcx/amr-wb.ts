// The AMR-WB payload of RFC 4867 4.3 and 4.4, written apart from the media engine's so that each checks the other.

/** By frame type. Types 10-13 are reserved. */
const FRAME_BITS = [132, 177, 253, 285, 317, 365, 397, 461, 477, 40, -1, -1, -1, -1, 0, 0];
const NO_MODE_REQUEST = '1111';

const bitsOf = (bytes: Buffer): string => [...bytes].map((byte) => byte.toString(2).padStart(8, '0')).join('');
const wholeOctets = (length: number): number => Math.ceil(length / 8) * 8;
const padded = (bits: string): string => bits.padEnd(wholeOctets(bits.length), '0');
const bytesOf = (bits: string): Buffer => Buffer.from((padded(bits).match(/.{8}/g) ?? []).map((it) => parseInt(it, 2)));

/** One frame in file form, as a payload. */
export function packAmrWb(frame: Buffer, octetAligned: boolean): Buffer {
  const bits = bitsOf(frame);
  const length = FRAME_BITS[parseInt(bits.slice(1, 5), 2)] ?? 0;
  const fields = [NO_MODE_REQUEST, `0${bits.slice(1, 6)}`, bits.slice(8, 8 + length)];
  return bytesOf((octetAligned ? fields.map(padded) : fields).join(''));
}

/** The frames in file form; none if the payload's length is not what its table of contents says. */
export function unpackAmrWb(payload: Buffer, octetAligned: boolean): Buffer[] {
  const bits = bitsOf(payload);
  let at = 0;
  const take = (length: number): string => {
    const field = bits.slice(at, at + length);
    at += octetAligned ? wholeOctets(length) : length;
    return field;
  };
  take(NO_MODE_REQUEST.length);
  const entries = [take(6)];
  while (entries.at(-1)?.startsWith('1')) entries.push(take(6));
  const frames: Buffer[] = [];
  for (const entry of entries) {
    const length = FRAME_BITS[parseInt(entry.slice(1, 5), 2)] ?? -1;
    if (length < 0) return [];
    frames.push(bytesOf(`0${entry.slice(1)}00${take(length)}`));
  }
  return wholeOctets(at) === bits.length ? frames : [];
}
