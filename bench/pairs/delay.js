import { hasRecordedSpeech, SHARED } from '../speech.js';
import { scorePairs } from './takes.js';

const PAIR = ['IMBE', 'AMR-WB'];

export async function measure() {
  if (!hasRecordedSpeech) throw new Error(`the speech clips and the scorer are expected in ${SHARED}`);
  const { of } = await scorePairs(PAIR);
  return [PAIR, PAIR.toReversed()].map(([from, to]) => ({
    work: `Speech in to speech out, ${from} to ${to}`,
    values: of(from, to, 'delayMs'),
    unit: 'ms',
    under: 60,
  }));
}
