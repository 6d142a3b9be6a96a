// Listening and push-to-talk for the console, with no UI framework in it.

import type { Voice, VoiceState } from './types.js';

export type * from './types.js';

/** Opens nothing until the first `listen` or `press`. */
export function createVoice(token: string): Voice {
  const problem = token ? 'Voice is not built yet.' : 'Sign in first.';
  const state: VoiceState = { connection: 'unavailable', problem, listening: new Map(), talk: undefined, volume: 1 };
  const nothing = (): void => undefined;
  const commands = { listen: nothing, stopListening: nothing, setVolume: nothing, press: nothing, release: nothing };
  return { ...commands, state, subscribe: () => nothing, dismiss: nothing, close: nothing };
}
