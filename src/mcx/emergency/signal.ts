import type { GroupId, UserId } from '../../core/identity.js';
import type { Body, Request, Response } from '../../sip/types.js';
import type { McpttInfo } from '../bodies/mcptt-info.js';
import type { Partner } from '../partner.js';
import type { Enclosures, SessionDialog } from '../session-dialog.js';

export interface SignalSetup {
  readonly group: GroupId;
  /** The group that the far end knows this dialog's call by. */
  readonly calledAs: GroupId;
  readonly partner: Partner;
  /** The user or server at the far end. */
  readonly peer: string;
  /** The user at the far end, if it is just one. */
  readonly user?: UserId | undefined;
  readonly mayTalk: boolean;
  readonly dialog: Pick<SessionDialog, 'connected' | 'reinvite' | 'inform' | 'update'>;
}

/** Keeps one dialog's far end in step with the group's emergency. */
export interface EmergencySignal {
  /**
   * Judges the peer's INVITE, re-INVITE or UPDATE. Returns the step that puts it in effect and gives the headers for
   * its 200. @throws Refusal
   */
  requested(request: Request, asksForFloor: boolean): () => Record<string, string>;
  /** What our INVITE is to carry. */
  inviting(info: McpttInfo): Enclosures;
  /** True if our INVITE was refused for its indicator, and the next will go without. */
  refused?(response: Response): boolean;
  informed?(parts: readonly Body[]): void;
  /** An INVITE or re-INVITE is complete. */
  ready(): void;
  close(): void;
}
