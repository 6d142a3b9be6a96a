import { expandALaw, expandMuLaw } from '../../audio/g711.js';
import type { Codec } from '../../core/codec.js';
import { type PayloadFrame, unpackFrames } from '../../media/codecs.js';
import { OpusCoder } from '../../media/opus.js';
import { samplesOf } from '../../media/samples.js';

/** One payload: a vocoder's frames, or else the samples of a waveform. */
export type Voice = readonly PayloadFrame[] | Int16Array;

const G711 = { PCMU: expandMuLaw, PCMA: expandALaw };

/** Reads the payloads of one stream. */
export class Unpacker {
  /** Of AMR-WB. The lengths tell, since SDP may be missing or wrong. */
  octetAligned: boolean | undefined;
  #opus: OpusCoder | undefined;

  /** Nothing if the payload is not of that codec. */
  unpack(codec: Codec, payload: Buffer, expectOctetAligned = false): Voice | undefined {
    switch (codec) {
      case 'AMR-WB':
        return this.#amrWb(payload, expectOctetAligned);
      case 'IMBE':
      case 'TETRA':
        return unpackFrames(codec, payload);
      case 'PCMU':
      case 'PCMA':
        return new Int16Array(payload).map(G711[codec]);
      case 'opus': {
        const sound = (this.#opus ??= new OpusCoder()).decode({ timestamp: 0, source: 0, lost: 0 }, payload);
        return sound && samplesOf(sound.pcm);
      }
    }
  }

  #amrWb(payload: Buffer, expected: boolean): Voice | undefined {
    const first = this.octetAligned ?? expected;
    // A stream keeps its packing until SDP asks for the other.
    const tries = this.octetAligned === expected ? [first] : [first, !first];
    for (const octetAligned of tries) {
      const frames = unpackFrames('AMR-WB', payload, octetAligned);
      if (!frames) continue;
      this.octetAligned = octetAligned;
      return frames;
    }
    return undefined;
  }
}
