// The text messages of /v1/voice, in JSON. Its binary messages are Opus packets: see docs/console-voice.md.

import { z } from 'zod';
import type { DenyCause, RevokeCause } from '../core/leg.js';

const group = z.string().max(255);

export const upMessage = z.discriminatedUnion('type', [
  z.object({ type: z.literal('hello'), token: z.string() }),
  z.object({ type: z.literal('listen'), group }),
  z.object({ type: z.literal('unlisten'), group }),
  z.object({ type: z.literal('press'), group, press: z.int() }),
  z.object({ type: z.literal('release') }),
]);

export type UpMessage = z.output<typeof upMessage>;

/** `code` is stable; `detail` is for the dispatcher. */
export interface Reason<Code extends string> {
  readonly code: Code;
  readonly detail: string;
}

export type AccessCode = 'unknown-group' | 'forbidden' | 'encrypted' | 'too-many-groups';

export type ClosingCode =
  | 'unauthorized'
  | 'forbidden'
  | 'no-opus'
  | 'too-many-sockets'
  | 'bad-message'
  | 'too-fast'
  | 'reconfigured'
  | 'stopping'
  | 'internal-error';

export type PressMessage =
  | { readonly type: 'granted' | 'sent' | 'cancelled' }
  | { readonly type: 'queued'; readonly position: number | null }
  /** The request stands, but some of what was said into it will not be heard. */
  | { readonly type: 'unsent'; readonly detail: string }
  | ({ readonly type: 'denied' | 'revoked' } & Reason<DenyCause | RevokeCause | AccessCode | 'call-ended' | 'unsent'>);

export type GroupMessage =
  /** `channel` is the first byte of this group's binary messages. */
  | { readonly type: 'listening'; readonly channel: number }
  | ({ readonly type: 'refused' } & Reason<AccessCode>)
  /** Groups with the same `burst` carry the same speech, which is sent on one of their channels only. */
  | { readonly type: 'taken'; readonly burst: number; readonly user: string | null; readonly encrypted: boolean }
  | { readonly type: 'idle' };

export type DownMessage =
  | { readonly type: 'ready' | 'alive' }
  | ({ readonly type: 'closing' } & Reason<ClosingCode>)
  | (GroupMessage & { readonly group: string })
  | (PressMessage & { readonly press: number });
