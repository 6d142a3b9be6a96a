// Speech to and from RTP payloads, for each codec of a SIP radio.

import type { SipRadioLinkConfig } from '../../config/sip-radio-link.js';
import { decodeAll, encodeAll, resample } from '../../media/codecs.js';
import { OpusCoder } from '../../media/opus.js';
import { packAmrWb, unpackAmrWb } from '../mcx/amr-wb.js';
import { packTetra, unpackTetra } from '../mcx/tetra.js';

export type RadioCodec = SipRadioLinkConfig['codecs'][number];

export interface RadioFormat {
  readonly codec: RadioCodec;
  readonly octetAligned: boolean;
}

/** Hz: of all samples that the simulator takes and gives. */
export const RATE = 16_000;

const OPUS_SAMPLES = RATE / 50;
const TETRA_PAIR_BYTES = 40;

const rateOf = (codec: RadioCodec): number => (codec === 'AMR-WB' ? RATE : 8000);

function pieces(bytes: Buffer, size: number): Buffer[] {
  return Array.from({ length: Math.floor(bytes.length / size) }, (_, at) => bytes.subarray(at * size, (at + 1) * size));
}

/** Frames of 18 bytes, two to a payload. An odd last one is left out. */
export function tetraPayloads(frames: readonly Buffer[]): Buffer[] {
  return pieces(Buffer.concat(frames.map(packTetra)), TETRA_PAIR_BYTES);
}

export const tetraFrames = (payloads: readonly Buffer[]): Buffer[] => payloads.flatMap(unpackTetra);

export function toPayloads({ codec, octetAligned }: RadioFormat, pcm: Int16Array): Buffer[] {
  if (codec === 'opus') {
    const padded = new Int16Array(pcm.length + 2 * OPUS_SAMPLES);
    padded.set(pcm);
    const coder = new OpusCoder();
    return pieces(Buffer.from(padded.buffer), 2 * OPUS_SAMPLES).map((frame) => coder.encode(frame));
  }
  const frames = encodeAll(codec, rateOf(codec) === RATE ? pcm : resample(pcm, RATE, rateOf(codec)));
  if (codec === 'TETRA') return tetraPayloads(frames);
  return codec === 'AMR-WB' ? frames.map((frame) => packAmrWb(frame, octetAligned)) : frames;
}

export function toPcm({ codec, octetAligned }: RadioFormat, payloads: readonly Buffer[]): Int16Array {
  if (codec === 'opus') {
    const coder = new OpusCoder();
    const sounds = payloads.flatMap(
      (payload) => coder.decode({ timestamp: 0, source: 0, lost: 0 }, payload)?.pcm ?? [],
    );
    return new Int16Array(Uint8Array.from(Buffer.concat(sounds)).buffer);
  }
  if (codec === 'AMR-WB')
    return decodeAll(
      codec,
      payloads.flatMap((payload) => unpackAmrWb(payload, octetAligned)),
    );
  const frames = codec === 'TETRA' ? tetraFrames(payloads) : pieces(Buffer.concat(payloads), 160);
  return resample(decodeAll(codec, frames), rateOf(codec), RATE);
}
