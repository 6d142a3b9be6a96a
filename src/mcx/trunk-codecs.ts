import { type Codec, type E2eeLevel, isLmrCodec } from '../core/codec.js';

/**
 * The codecs of a dialog between two servers of a regroup. It has one codec for all talkers, so where encrypted voice
 * may cross, the answer takes the LMR codec that can carry it.
 */
export const trunkCodecs =
  (codecs: readonly Codec[], levels: readonly (E2eeLevel | undefined)[]) =>
  (as: 'offer' | 'answer'): readonly Codec[] =>
    as === 'offer' || levels.includes('not-permitted')
      ? codecs
      : codecs.toSorted((a, b) => +isLmrCodec(b) - +isLmrCodec(a));
