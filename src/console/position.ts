import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import type { Client } from './gateway/client.js';
import type { Feed, FeedState } from './gateway/feed.js';
import type { Picture } from './picture.js';
import type { Voice, VoiceState } from './voice/index.js';

/** One dispatcher's seat: what every part of the page may see and do. */
export interface Position {
  readonly client: Client;
  readonly feed: Feed;
  readonly picture: Picture;
  readonly stale: FeedState['stale'];
  readonly voice: Voice;
  readonly audio: VoiceState;
  /** The group or regroup that the talk key is set to. */
  readonly target: string | undefined;
  readonly setTarget: (id: string | undefined) => void;
}

export const PositionContext = createContext<Position | undefined>(undefined);

export function usePosition(): Position {
  const position = useContext(PositionContext);
  if (!position) throw new Error('there is no position outside the desk');
  return position;
}
