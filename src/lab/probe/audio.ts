// Whether what came back is speech, in the format that was agreed.

import { convertRate } from '../../audio/rates.js';
import type { Audio } from '../../audio/wav.js';
import type { Codec } from '../../core/codec.js';
import { createDecoder, decodeAll } from '../../media/codecs.js';
import type { Voice } from '../mcx/ear.js';
import { RATE, toPayloads, toPcm } from '../sip-radio/payloads.js';
import { framesOf } from '../solo/run.js';

const STEP_MS = 20;
const AUDIBLE_DBOV = -50;
const MIN_SPEECH_MS = 200;
/** Syllables rise and fall by more. A tone, hum or steady noise does not. */
const MIN_SWING_DB = 6;
const HIGHEST_MODE = 8;

export interface Expected {
  readonly codec: Codec;
  readonly payloadType: number;
  /** For AMR-WB. */
  readonly modeSet: readonly number[];
}

export interface Listening {
  readonly audio: 'speech' | 'no-speech' | 'wrong-format' | 'none';
  readonly detail: string;
  readonly sound?: Audio;
}

export const encode = (speech: Audio, codec: Codec, mode: number | undefined): Buffer[] =>
  codec === 'opus'
    ? toPayloads({ codec, octetAligned: false }, convertRate(speech.pcm, speech.rate, RATE))
    : framesOf(speech, codec, mode);

function decode(codec: Codec, frames: readonly Buffer[]): Audio {
  if (codec === 'IMBE' || codec === 'TETRA' || codec === 'AMR-WB') {
    return { rate: createDecoder(codec).rate, pcm: decodeAll(codec, frames) };
  }
  return { rate: RATE, pcm: toPcm({ codec, octetAligned: false }, frames) };
}

/** The levels of the audible stretches in dBov, quietest first. */
function audibleLevels({ pcm, rate }: Audio): number[] {
  const step = (rate * STEP_MS) / 1000;
  const levelAt = (at: number): number =>
    10 * Math.log10(pcm.subarray(at * step, (at + 1) * step).reduce((sum, x) => sum + (x / 32768) ** 2, 0) / step);
  return Array.from({ length: Math.floor(pcm.length / step) }, (_, at) => levelAt(at))
    .filter((level) => level > AUDIBLE_DBOV)
    .sort((a, b) => a - b);
}

function formatFault(voice: readonly Voice[], { codec, payloadType, modeSet }: Expected): string | undefined {
  const agreed = voice.filter(({ packet }) => packet.payloadType === payloadType);
  const [first] = voice;
  if (first && agreed.length === 0) return `payload type ${first.packet.payloadType} came, and not ${payloadType}`;
  // An ISSI payload may hold control and no voice.
  const unread = codec === 'IMBE' ? 0 : agreed.filter(({ frames }) => frames.length === 0).length;
  if (unread > agreed.length / 10) return `${unread} of ${agreed.length} packets are not ${codec} as agreed`;
  const modes = codec === 'AMR-WB' ? agreed.flatMap(({ frames }) => frames.map((frame) => frame.readUInt8() >> 3)) : [];
  const stray = modes.find((mode) => mode <= HIGHEST_MODE && !modeSet.includes(mode));
  return stray === undefined ? undefined : `mode ${stray} came, which is outside the mode-set`;
}

export function listen(voice: readonly Voice[], expected: Expected): Listening {
  if (voice.length === 0) return { audio: 'none', detail: 'no RTP came' };
  const fault = formatFault(voice, expected);
  if (fault) return { audio: 'wrong-format', detail: fault };
  if (voice.some(({ encrypted }) => encrypted)) return { audio: 'no-speech', detail: 'the voice is encrypted' };
  const sound = decode(
    expected.codec,
    voice.flatMap(({ frames }) => frames),
  );
  const levels = audibleLevels(sound);
  if (levels.length * STEP_MS < MIN_SPEECH_MS) return { audio: 'no-speech', detail: 'silence came', sound };
  const quantile = (share: number): number => levels[Math.floor(share * levels.length)] ?? 0;
  if (quantile(0.9) - quantile(0.1) < MIN_SWING_DB) return { audio: 'no-speech', detail: 'a steady sound came', sound };
  return { audio: 'speech', detail: `${((levels.length * STEP_MS) / 1000).toFixed(2)} s of speech`, sound };
}
