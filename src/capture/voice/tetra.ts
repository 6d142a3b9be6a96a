import type { Privacy } from '../events.js';

const BLOCK_BYTES = 20;
const FIRST_HALF = 0x80;
const UNDECRYPTED = 0x01;
/** The values of the stealing field that give a half to the user plane. */
const USER_PLANE = [2, 4, 5, 6];
/** Two seconds. */
const BLOCKS_PER_SYNC = 67;

/**
 * TETRA has no flag for encryption. But a block says when its sender failed to decrypt it, and end-to-end encryption
 * keeps in step by stealing halves for the user plane again and again.
 */
export class TetraEvidence {
  #blocks = 0;
  #undecrypted = 0;
  #stolen = 0;

  see(payload: Buffer): void {
    for (let at = 0; at < payload.length; at += BLOCK_BYTES) {
      const control = payload.readUInt8(at);
      this.#blocks++;
      if (control & UNDECRYPTED) this.#undecrypted++;
      if (control & FIRST_HALF && USER_PLANE.includes((control >> 3) & 7)) this.#stolen++;
    }
  }

  conclude(): Privacy {
    if (this.#undecrypted > this.#blocks / 2) return { encrypted: true };
    return this.#stolen >= Math.max(2, this.#blocks / BLOCKS_PER_SYNC) ? { encrypted: true, guessed: true } : {};
  }
}
