export const CODECS = ['AMR-WB', 'IMBE', 'TETRA', 'PCMU', 'PCMA', 'opus'] as const;
export type Codec = (typeof CODECS)[number];

export const E2EE_LEVELS = ['not-permitted', 'permitted', 'mandatory'] as const;
export type E2eeLevel = (typeof E2EE_LEVELS)[number];

/** Only a radio vocoder's frames can carry LMR end-to-end encryption. */
export const isLmrCodec = (codec: Codec): boolean => codec === 'IMBE' || codec === 'TETRA';
