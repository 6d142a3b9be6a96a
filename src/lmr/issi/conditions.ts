// ISSI condition codes, which ride in a Warning header.

import { quote } from '../../sip/headers.js';
import type { Message, Request } from '../../sip/types.js';

const CONDITIONS = {
  'no-rtp-port': { status: 606, code: '0A' },
  'not-registered': { status: 403, code: '19' },
  'unsupported-procedure': { status: 403, code: '1C' },
  'unknown-group': { status: 404, code: '21' },
  'colliding-call': { status: 603, code: '28' },
  'encrypted-call': { status: 403, code: '2B' },
  'clear-call': { status: 403, code: '2C' },
  // These have no code in any evidence.
  'unknown-peer': { status: 403, code: undefined },
  'malformed-request': { status: 400, code: undefined },
  'unusable-sdp': { status: 488, code: undefined },
  'half-rate-only': { status: 488, code: undefined },
  'shutting-down': { status: 503, code: undefined },
} as const;
export type Condition = keyof typeof CONDITIONS;

/** Why a peer's message cannot be used. */
export class Refusal extends Error {
  override readonly name = 'Refusal';
  readonly condition: Condition;

  constructor(condition: Condition, cause: string) {
    super(cause);
    this.condition = condition;
  }
}

/** Gives the status that was sent. */
export function refuse(request: Request, ownDomain: string, { condition, message }: Refusal): number {
  const { status, code } = CONDITIONS[condition];
  const text = (code ? `TIA-P25-ISSI-${code}:` : '') + message.slice(0, 200);
  request.respond(status, { headers: { Warning: `399 ${ownDomain} ${quote(text)}` } });
  return status;
}

export function reports(response: Message, condition: Condition): boolean {
  const code = /TIA-P25-ISSI-([0-9a-f]{2})/i.exec(response.header('warning') ?? '')?.[1];
  return code !== undefined && code.toUpperCase() === CONDITIONS[condition].code;
}
