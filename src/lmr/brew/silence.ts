import { createEncoder } from '../../media/codecs.js';

/** The frame with which calls are filled up. */
export function codedSilence(): Buffer {
  const encoder = createEncoder('TETRA');
  return encoder.encode(new Int16Array(encoder.frameSamples));
}
