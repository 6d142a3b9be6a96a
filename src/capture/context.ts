import type { Codec } from '../core/codec.js';
import type { Calls } from './calls.js';
import type { Tally } from './tally.js';
import type { Timeline } from './timeline.js';

export interface DecodeOptions {
  /** An existing folder, for a WAV of each talk burst. */
  readonly out?: string | undefined;
  /** For streams without SDP. */
  readonly codec?: Codec | undefined;
  /** For streams to or from a UDP port, whatever the SDP says. */
  readonly codecsByPort?: ReadonlyMap<number, Codec>;
  /** List heartbeats and each repeat. */
  readonly all?: boolean | undefined;
}

export interface Context {
  readonly options: DecodeOptions;
  readonly calls: Calls;
  readonly tally: Tally;
  readonly timeline: Timeline;
}
