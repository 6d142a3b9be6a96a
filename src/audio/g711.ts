/** ITU-T G.711 table 1. */
export function expandALaw(octet: number): number {
  const code = octet ^ 0x55;
  const [segment, step] = [(code >> 4) & 7, code & 15];
  const magnitude = segment === 0 ? 16 * step + 8 : (16 * step + 264) << (segment - 1);
  return code & 0x80 ? magnitude : -magnitude;
}

/** ITU-T G.711 table 2. */
export function expandMuLaw(octet: number): number {
  const code = octet ^ 0xff;
  const magnitude = ((8 * (code & 15) + 132) << ((code >> 4) & 7)) - 132;
  return code & 0x80 ? -magnitude : magnitude;
}
