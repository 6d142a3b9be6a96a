import { quote } from '../sip/headers.js';
import type { Body } from '../sip/types.js';

/** TS 24.379 table 4.4.2-2 and TS 29.379 table 4.2.2-1, with the status that each goes with. */
const WARNINGS = {
  100: [403, 'function not allowed due to local policy'],
  102: [486, 'too many simultaneous affiliations'],
  104: [403, 'isfocus not assigned'],
  105: [480, 'subscription not allowed in a broadcast group call'],
  107: [403, 'user not authorised to make private calls'],
  113: [404, 'group document does not exist'],
  116: [403, 'user is not part of the MCPTT group'],
  117: [404, 'the group identity indicated in the request is a prearranged group'],
  118: [404, 'the group identity indicated in the request is a chat group'],
  119: [403, 'user is not authorised to initiate the group call'],
  120: [403, 'user is not affiliated to this group'],
  123: [486, 'MCPTT session already exists'],
  128: [403, 'isfocus already assigned'],
  137: [404, 'the indicated group call does not exist'],
  138: [403, 'subscription of conference events not allowed'],
  140: [403, 'unable to decrypt XML content'],
  141: [404, 'user unknown to the participating function'],
  148: [403, 'group is regrouped'],
  150: [403, 'invalid combinations of data received in MIME body'],
  160: [403, 'user not authorised to request creation of a regroup'],
  161: [403, 'user not authorised to request removal of a regroup'],
  163: [403, 'the group identity indicated in the request does not exist'],
  165: [403, 'group ID for regroup already in use'],
  166: [403, 'constituent group is in an emergency call state'],
  167: [403, 'call is not allowed on the preconfigured group'],
  168: [403, 'alert is not allowed on the preconfigured group'],
  169: [403, 'user is not authorised to remove regroup in an emergency state'],
  179: [403, 'service not authorized with the interconnected system'],
  183: [488, 'MCPTT codec required'],
  300: [488, 'LMR end-to-end encryption not permitted'],
  301: [488, 'LMR end-to-end encryption required'],
  302: [488, 'LMR codec required'],
} as const;

export type WarningCode = keyof typeof WARNINGS;

/** A request that is answered with a failure. The message names the cause, and goes out as a warning. */
export class Refusal extends Error {
  override readonly name = 'Refusal';
  readonly status: number;
  readonly body: Body | undefined;
  readonly #standard: string | undefined;
  readonly #headers: Readonly<Record<string, string>>;

  /** `kind` is a SIP status, or a standard warning that brings its own. */
  constructor(
    kind: number | { warning: WarningCode },
    cause: string,
    headers: Record<string, string> = {},
    body?: Body,
  ) {
    super(cause);
    this.body = body;
    this.status = typeof kind === 'number' ? kind : WARNINGS[kind.warning][0];
    this.#standard = typeof kind === 'number' ? undefined : `${kind.warning} ${WARNINGS[kind.warning][1]}`;
    this.#headers = headers;
  }

  headers(host: string): Record<string, string> {
    const texts = [...(this.#standard ? [this.#standard] : []), this.message.slice(0, 300)];
    return { ...this.#headers, Warning: texts.map((text) => `399 ${host} ${quote(text)}`).join(', ') };
  }
}
