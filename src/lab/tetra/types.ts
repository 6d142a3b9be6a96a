import type { CallId } from '../../lmr/brew/messages.js';

export interface TalkOptions {
  readonly talkgroup: number;
  readonly unit: number;
  /** TETRA frames of 18 bytes. An odd last one is sent twice. */
  readonly frames: readonly Buffer[];
  /** 0-15, and 15 is an emergency. 0 unless given. */
  readonly level?: number;
  /** A new one unless given. */
  readonly call?: CallId;
  /** How the call ends, `group-idle` unless given. False: it does not. */
  readonly end?: 'group-idle' | 'release' | false;
}

export interface TalkResult {
  /** `ended`: by the gateway, for this `cause`. */
  readonly outcome: 'sent' | 'ended' | 'link-down';
  readonly cause?: number;
  readonly framesSent: number;
}

export interface HeardCall {
  readonly call: CallId;
  readonly talkgroup: number;
  readonly unit: number;
  /** The highest that was announced. */
  readonly level: number;
  /** As they were sent, but for the silence that follows a stall. */
  readonly frames: readonly Buffer[];
  /** Those that a base station would have put on the air. */
  readonly played: readonly Buffer[];
  /** When each pair came, by `performance.now()`. */
  readonly times: readonly number[];
  /** False if the link went down first. */
  readonly ended: boolean;
}
