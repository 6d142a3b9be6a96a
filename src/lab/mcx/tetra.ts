// The payload of draft-ietf-payload-tetra-03, written apart from the media engine's so that each checks the other.

export const TETRA_FRAME_MS = 30;
const BLOCK_BYTES = 20;
const FIRST_HALF = 0x80;

/** One good frame of 18 bytes, by its place in the talk burst. */
export const packTetra = (frame: Buffer, position: number): Buffer =>
  Buffer.concat([Buffer.of(position % 2 === 0 ? FIRST_HALF : 0, 0), frame]);

/** Every frame, whatever its marks. None if the length is wrong. */
export function unpackTetra(payload: Buffer): Buffer[] {
  const length = payload.length % BLOCK_BYTES === 0 ? payload.length / BLOCK_BYTES : 0;
  return Array.from({ length }, (_, i) => payload.subarray(i * BLOCK_BYTES + 2, (i + 1) * BLOCK_BYTES));
}
