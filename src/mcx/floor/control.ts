import type { FloorTimers } from '../../config/mcx.js';
import type { BurstId, DownWord, UpWord } from '../../core/leg.js';
import type { FloorMessage } from './message.js';

/** What the SDP and the configuration allow on one floor control channel. */
export interface FloorTerms {
  readonly queueing: boolean;
  readonly maxPriority: number;
}

/** A floor control machine's two sides: the wire, and the gateway's own floor. */
export interface FloorWiring {
  readonly timers: FloorTimers;
  /** Ask for acknowledgements, and repeat until they come. */
  readonly acks: boolean;
  terms(): FloorTerms;
  send(message: FloorMessage): void;
  say(word: UpWord): void;
  newBurst(): BurstId;
}

/** One end of TS 24.380, translating between floor messages and the words of a leg. */
export interface FloorControl {
  /** The peer can be reached now. Nothing is sent before. */
  open(): void;
  receive(message: FloorMessage): void;
  tell(word: DownWord): void;
  /** Voice is arriving for this burst or, with none, for no burst at all. */
  voice(burst: BurstId | undefined): void;
  close(): void;
}
