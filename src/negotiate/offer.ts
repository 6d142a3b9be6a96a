// What a pasted offer shows before the gateway has judged it. What cannot be read is left for the gateway to name.

import { isIP } from 'node:net';
import type { SessionDescription } from 'sdp-transform';
import { type McpttInfo, readMcpttInfo } from '../mcx/bodies/mcptt-info.js';
import { Refusal } from '../mcx/refusal.js';
import { canonicalHost } from '../net/address.js';
import { lower, parseSession, SDP_TYPE } from '../sdp/session.js';
import { BodyError, findPart, splitBody } from '../sip/multipart.js';
import type { Body } from '../sip/types.js';
import { type Paste, readPaste } from './paste.js';
import { QuestionError } from './types.js';

export interface Offer extends Paste {
  readonly sdp: Body | undefined;
  readonly session: SessionDescription | undefined;
  readonly info: McpttInfo | undefined;
  readonly mediaHost: string | undefined;
}

function readable<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof BodyError || error instanceof Refusal || error instanceof QuestionError) return undefined;
    throw error;
  }
}

/** @throws QuestionError */
export function readOffer(text: string): Offer {
  const paste = readPaste(text);
  const { type, body } = paste;
  const parts = readable(() => splitBody({ type, text: body })) ?? [];
  // In a body that is mislabelled or cut off, the SDP can still be judged.
  const sdpText = findPart(parts, SDP_TYPE)?.text ?? readable(() => readPaste(body).body);
  const session = readable(() => parseSession(sdpText ?? ''));
  const speech = session?.media.find((media) => media.type === 'audio' && media.port > 0);
  const host = canonicalHost(lower((speech?.connection ?? session?.connection)?.ip));
  return {
    ...paste,
    sdp: sdpText === undefined ? undefined : { type: SDP_TYPE, text: sdpText },
    session,
    info: readable(() => readMcpttInfo(parts)),
    mediaHost: isIP(host) ? host : undefined,
  };
}
