import type { Services } from '../../calls/services.js';
import type { BrewLinkConfig } from '../../config/brew-link.js';
import type { GroupConfig } from '../../config/schema.js';
import type { BadInput } from '../bad-input.js';
import type { RadioDirectory } from '../directory.js';
import type { Clock } from '../timers.js';
import type { Sendable } from './messages.js';

export interface LinkContext extends Services {
  readonly link: BrewLinkConfig;
  readonly clock: Clock;
  readonly directory: RadioDirectory;
  /** The link's groups, by GSSI. */
  readonly groups: ReadonlyMap<number, GroupConfig>;
  /** A frame of coded silence. */
  readonly silence: Buffer;
  readonly closing: AbortSignal;
  readonly badInput: BadInput;
}

/** The core, or a base station, as its talkgroups see it. */
export interface FarEnd {
  readonly name: string;
  send(message: Sendable): void;
  /** A call is about to be made under this unit. */
  introduce(unit: number): void;
}

/** A link is one TETRA network, so its units need no network of their own. */
export const NETWORK = 0;
