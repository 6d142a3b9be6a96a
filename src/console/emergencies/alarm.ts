// What reaches a dispatcher who is looking elsewhere: the tab's title, and a tone.

import { useEffect, useRef } from 'preact/hooks';
import type { Incident } from '../picture.js';
import { useEvent } from '../widgets/hooks.js';
import { incidentName } from '../words.js';

const TITLE = 'Dispatch console';
const TONES_HZ = [988, 740, 988, 740];
const TONE_SECONDS = 0.2;
const REPEAT_MS = 5000;

function sound(): void {
  const audio = new AudioContext();
  const tone = new OscillatorNode(audio);
  TONES_HZ.forEach((hz, at) => tone.frequency.setValueAtTime(hz, at * TONE_SECONDS));
  tone.connect(new GainNode(audio, { gain: 0.15 })).connect(audio.destination);
  tone.start();
  tone.stop(TONES_HZ.length * TONE_SECONDS);
  // By the clock: on a page that nobody has touched yet, the tone never starts or ends.
  setTimeout(() => void audio.close(), 3000);
}

export function useAlarm(incidents: readonly Incident[], stale: boolean): void {
  const known = useRef(new Set<string>());
  const repeating = useRef<ReturnType<typeof setInterval> | undefined>(undefined);
  const hush = (): void => clearInterval(repeating.current);
  const [gravest] = incidents;
  useEffect(() => {
    const callers = incidents.flatMap(({ key, users }) => [key, ...users.slice(1).map((user) => `${key} ${user}`)]);
    if (callers.length === 0) hush();
    if (callers.some((caller) => !known.current.has(caller))) {
      hush();
      sound();
      repeating.current = setInterval(sound, REPEAT_MS);
    }
    known.current = new Set(callers);
  }, [incidents]);
  // Someone is at the desk, and has the strip before them.
  useEvent(window, 'pointerdown', hush);
  useEvent(window, 'keydown', hush);
  useEffect(() => hush, []);

  const title = [gravest && `⚠ ${incidentName(gravest.kind).toUpperCase()}`, stale && 'NOT LIVE', TITLE];
  const text = title.filter(Boolean).join(' · ');
  useEffect(() => {
    document.title = text;
    return () => void (document.title = TITLE);
  }, [text]);
}
