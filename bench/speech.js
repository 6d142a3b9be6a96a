import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readWav } from '../dist/audio/wav.js';
import { resample } from '../dist/media/codecs.js';

export const SHARED = join(import.meta.dirname, '../../shared');
const RECORDED = join(SHARED, 'vectors/speech');

export const hasRecordedSpeech = existsSync(RECORDED);

/** The conformance suite's clips, or without them the demo's. Each gives its samples at any rate. */
export function speechClips() {
  const folder = hasRecordedSpeech ? RECORDED : join(import.meta.dirname, '../assets/speech');
  return readdirSync(folder)
    .filter((name) => name.endsWith('.wav'))
    .map((name) => {
      const path = join(folder, name);
      const { pcm, rate } = readWav(readFileSync(path));
      return { path, at: (wanted) => (rate === wanted ? pcm : resample(pcm, rate, wanted)) };
    });
}
