// A frame port's pair of TETRA frames, as the two blocks of native/payload/tetra_payload.h.

import type { TetraFrame, TetraPair } from './types.js';

const FRAME_BYTES = 18;
const BLOCK_BYTES = 20;
const FIRST_HALF = 0x80;
const BAD = [0x04, 0x02] as const;
const UNDECRYPTED = 0x01;

/** By the value of the stealing field. The last is a maintenance block. */
const STEALING: readonly (readonly TetraFrame['fault'][])[] = [
  [undefined, undefined],
  ['stolen-c', undefined],
  ['stolen-u', undefined],
  ['stolen-c', 'stolen-c'],
  ['stolen-c', 'stolen-u'],
  ['stolen-u', 'stolen-c'],
  ['stolen-u', 'stolen-u'],
  ['bad', 'bad'],
];

export function packPair(pair: TetraPair): Buffer {
  for (const { data } of pair) {
    if (data.length === FRAME_BYTES) continue;
    throw new RangeError(`a TETRA frame has ${FRAME_BYTES} bytes, not ${data.length}`);
  }
  const stolen = pair.map(({ fault }) => (fault === 'bad' ? undefined : fault));
  // A second half cannot be stolen alone, so it is then marked as bad.
  const stealing = stolen[0] ? STEALING.findIndex(([first, second]) => first === stolen[0] && second === stolen[1]) : 0;
  const bad = (half: 0 | 1): number => (pair[half].fault && !STEALING[stealing]?.[half] ? BAD[half] : 0);
  const control = (stealing << 3) | bad(0) | bad(1);
  return Buffer.concat([Buffer.of(FIRST_HALF | control, 0), pair[0].data, Buffer.of(control, 0), pair[1].data]);
}

function unpackBlock(block: Buffer): TetraFrame {
  const control = block.readUInt8(0);
  const half = control & FIRST_HALF ? 0 : 1;
  const data = block.subarray(BLOCK_BYTES - FRAME_BYTES, BLOCK_BYTES);
  const fault = control & (BAD[half] | UNDECRYPTED) ? 'bad' : STEALING[(control >> 3) & 7]?.[half];
  return fault ? { data, fault } : { data };
}

export const unpackPair = (blocks: Buffer): TetraPair => [
  unpackBlock(blocks),
  unpackBlock(blocks.subarray(BLOCK_BYTES)),
];
