// Every kind of talker and listener, as PCM in and PCM out.

import { createRequire } from 'node:module';
import { decodeAll, encodeAll, resample } from '../../src/media/codecs.js';
import { bytesOf, samplesOf } from '../../src/media/samples.js';
import {
  amrFrames,
  CLEAR_HEADER,
  imbeFrames,
  octetAligned,
  payloadBytes,
  spurt,
  tetraBlocks,
  tetraPayload,
} from './packets.js';
import { amrWb, IMBE, OPUS, PCMU, talk, TETRA } from './rig.js';
import { joined, pieces } from './signals.js';

export const opusCodec = (rate = 48000) => new (createRequire(import.meta.url)('@discordjs/opus').OpusEncoder)(rate, 1);

export function opusPayloads(pcm) {
  const codec = opusCodec();
  const padded = new Int16Array(960 * (Math.ceil(pcm.length / 960) + 1));
  padded.set(pcm);
  return pieces(padded, 960).map((frame) => codec.encode(bytesOf(frame)));
}

function opusPcm(packets) {
  const codec = opusCodec();
  return joined(packets.map(({ payload }) => samplesOf(codec.decode(payload))));
}

export const g711Pcm = (codec, packets) => {
  const bytes = payloadBytes(packets);
  return decodeAll(codec, pieces(bytes, 160));
};

const rtpEnd = (format, rate, payloads, pcmOf) => async (rig, call) => {
  const party = await rig.party(format, { call });
  return {
    party,
    rate,
    say: (pcm, listeners) => talk(rig, party, payloads(resample(pcm, 16000, rate)), listeners),
    heard: async () => pcmOf(await party.heard()),
  };
};

const portEnd = (format, rate, framesOf, pcmOf) => (rig, call) => {
  const party = rig.port(format, { call });
  return {
    party,
    rate,
    say: (pcm, listeners) => party.talk(framesOf(resample(pcm, 16000, rate)), listeners),
    heard: () => pcmOf(party.frames),
  };
};

const g711End = (format) =>
  rtpEnd(
    format,
    8000,
    (pcm) => pieces(Buffer.concat(encodeAll(format.codec, pcm)).subarray(0, pcm.length), 8 * format.packetMs),
    (packets) => g711Pcm(format.codec, packets),
  );

export const pairsOf = (frames) =>
  pieces(frames, 2).map(([first, second = first]) => [{ data: first }, { data: second }]);
const tetraPcm = (frames) =>
  decodeAll(
    'TETRA',
    frames.map(({ data }) => data),
  );

/** `say` takes 16 kHz; `heard` gives `rate`. */
export const ENDS = {
  'AMR-WB': rtpEnd(
    amrWb({ mode: 8 }),
    16000,
    (pcm) => encodeAll('AMR-WB', pcm).map((frame) => octetAligned(frame)),
    (packets) => decodeAll('AMR-WB', amrFrames(packets)),
  ),
  IMBE: rtpEnd(
    IMBE,
    8000,
    (pcm) => spurt(encodeAll('IMBE', pcm), { header: CLEAR_HEADER }),
    (packets) => decodeAll('IMBE', imbeFrames(packets)),
  ),
  TETRA: rtpEnd(
    TETRA,
    8000,
    (pcm) => pieces(encodeAll('TETRA', pcm), 2).map(tetraPayload),
    (packets) => tetraPcm(tetraBlocks(packets)),
  ),
  PCMU: g711End(PCMU),
  'PCMA in 30 ms': g711End({ codec: 'PCMA', packetMs: 30 }),
  opus: rtpEnd(OPUS, 48000, opusPayloads, opusPcm),
  'a TETRA port': portEnd(
    'TETRA',
    8000,
    (pcm) => pairsOf(encodeAll('TETRA', pcm)),
    (pairs) => tetraPcm(pairs.flat()),
  ),
  'a port at 8 kHz': portEnd('L16/8000', 8000, (pcm) => pieces(pcm, 100), joined),
  'a port at 48 kHz': portEnd('L16/48000', 48000, (pcm) => pieces(pcm, 4800), joined),
};
