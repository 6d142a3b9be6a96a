import { readFileSync } from 'node:fs';
import { type Audio, readWav } from '../../audio/wav.js';
import { encodeAll, resample } from '../../media/codecs.js';
import { CLOCK_RATE } from '../mcx/speech.js';
import type { SpeechCodec } from '../mcx/types.js';

/** 12.65 kbit/s. */
const AMR_WB_MODE = 2;

const TEXTS = {
  'engine-7': 'Engine seven, on scene.',
  'dispatch-1': "Copy. Don't enter the building.",
  'medic-4': 'Medic four is two minutes out.',
  evacuate: 'All units, evacuate now.',
  mayday: 'Mayday, mayday, floor collapse.',
  'on-our-way': 'We are on our way, about five minutes.',
  'road-closed': 'The road is closed at the bridge.',
  'all-clear': 'All clear here. Returning to base.',
  'stand-by': 'Copy that. Stand by.',
  'say-again': 'Say again your location.',
};

export type ClipName = keyof typeof TEXTS;

export interface Clip {
  readonly text: string;
  readonly audio: Audio;
  readonly codec: SpeechCodec;
  readonly frames: readonly Buffer[];
}

export function loadClip(name: ClipName, codec: SpeechCodec): Clip {
  const audio = readWav(readFileSync(new URL(`../../../assets/speech/${name}.wav`, import.meta.url)));
  const rate = CLOCK_RATE[codec];
  const pcm = rate === audio.rate ? audio.pcm : resample(audio.pcm, audio.rate, rate);
  return { text: TEXTS[name], audio, codec, frames: encodeAll(codec, pcm, { mode: AMR_WB_MODE }) };
}
