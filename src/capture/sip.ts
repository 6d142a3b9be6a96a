// SIP messages as events, and what they say of their calls.

import { Refusal as IssiRefusal } from '../lmr/issi/conditions.js';
import { readParameters } from '../lmr/issi/bodies.js';
import { readExpires, readPriority } from '../lmr/issi/messages.js';
import { type McpttInfo, readMcpttInfo } from '../mcx/bodies/mcptt-info.js';
import { readRegroupNotice } from '../mcx/bodies/regroup-notice.js';
import { Refusal } from '../mcx/refusal.js';
import { formatAddress } from '../net/address.js';
import { parseNameAddr, parseToken } from '../sip/headers.js';
import type { SipMessage } from '../sip/engine/message.js';
import { type Parsed, tagOf } from '../sip/engine/parser.js';
import { BodyError, splitBody } from '../sip/multipart.js';
import type { Message } from '../sip/types.js';
import { UnacceptableSdp } from '../sdp/session.js';
import type { Party } from './calls.js';
import type { Context } from './context.js';
import { mark, placeOf, type SipEvent } from './events.js';
import { excerpt, nameOfUri } from './names.js';
import type { Sighting } from './network/datagram.js';
import { type Description, listFormats, readDescription } from './sdp.js';
import { endTurn } from './turns.js';

/** RFC 3261's T2, and a little. */
const RETRANSMISSION_SECONDS = 4.5;
/** The methods whose SDP is an offer or an answer. */
const NEGOTIATING = ['INVITE', 'ACK', 'PRACK', 'UPDATE'];
const FIRST_LINE = /^[\r\n]*(?:SIP\/2\.0 \d{3}|[A-Z]+ \S+ SIP\/\d)/i;

export const looksLikeSip = (payload: Buffer): boolean =>
  (payload[0] ?? 0x80) < 0x80 && FIRST_LINE.test(payload.toString('latin1', 0, 1024));

/** The form that the gateway's readers take. */
const viewOf = (message: SipMessage, { flow }: Sighting): Message => ({
  callId: message.get('call-id') ?? '',
  source: { transport: 'udp', ...flow.source },
  body:
    message.body.length > 0 ? { type: message.get('content-type') ?? '', text: message.body.toString() } : undefined,
  header: (name) => message.get(name),
  headerValues: (name) => message.list(name),
});

interface Bodies {
  readonly sdp: Description | undefined;
  readonly info: McpttInfo | undefined;
  readonly regroup: string | undefined;
  readonly protectedCall: boolean;
  readonly fault: string | undefined;
}

/** A part that cannot be read hides no other. */
function readBodies(view: Message): Bodies {
  let fault: string | undefined;
  function attempt<T>(read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (![BodyError, UnacceptableSdp, Refusal, IssiRefusal].some((kind) => error instanceof kind)) throw error;
      fault ??= (error as Error).message;
      return undefined;
    }
  }
  const parts = attempt(() => splitBody(view.body)) ?? [];
  const notice = attempt(() => readRegroupNotice(parts));
  return {
    sdp: attempt(() => readDescription(parts, view.source.host)),
    info: attempt(() => readMcpttInfo(parts)),
    regroup: notice && `${notice.action} ${notice.id}`,
    protectedCall: attempt(() => readParameters(view))?.get('c-protected') === '1',
    fault,
  };
}

const optional = (text: string | undefined): string | undefined => (text ? excerpt(text) : undefined);

function eventOf(message: SipMessage, seen: Sighting, method: string, call: number | undefined, fault?: string) {
  const view = viewOf(message, seen);
  const bodies = readBodies(view);
  const { sdp, info } = bodies;
  const priority = readPriority(view);
  const named = (header: string): string | undefined => parseNameAddr(message.get(header))?.uri;
  const event: SipEvent = {
    type: 'sip',
    ...placeOf(seen, call),
    method,
    status: message.status || undefined,
    reason: optional(message.reason),
    callId: optional(view.callId),
    from: nameOfUri(info?.callingUser ?? named('from')),
    to: nameOfUri(info?.requestUri ?? named('to')),
    group: nameOfUri(info?.callingGroup),
    priority: priority?.level ?? info?.requestedPriority,
    emergency: mark(priority?.emergency || info?.emergency),
    noEmergency: mark(info?.emergency === false),
    imminentPeril: mark(info?.imminentPeril),
    alert: info?.alert,
    broadcast: mark(info?.broadcast),
    encrypted: mark(bodies.protectedCall || sdp?.srtp),
    expires: readExpires(view),
    event: optional(parseToken(message.get('event')).token),
    regroup: optional(bodies.regroup),
    warning: optional(message.get('warning')?.replace(/^\d{3}\s+\S+\s+"(.*)"$/, '$1')),
    audio: sdp && formatAddress(sdp.speech),
    formats: sdp && listFormats(sdp.formats),
    held: mark(sdp?.held),
    floor: sdp?.floor && formatAddress(sdp.floor),
    fault: optional(fault ?? bodies.fault),
  };
  return { event, bodies, statesEmergency: priority !== undefined || info?.emergency !== undefined };
}

export function seeSip({ calls, tally, timeline }: Context, { message, fault }: Parsed, seen: Sighting): void {
  if (!message) {
    tally.skip('malformed SIP');
    return;
  }
  tally.counts.sip++;
  const sequence = message.get('cseq') ?? '';
  const method = excerpt(message.method || sequence.replace(/^\S*\s*/, ''));
  const callId = excerpt(message.get('call-id') ?? '');
  const call = calls.numberOf(callId, NEGOTIATING.includes(method) || method === 'BYE');
  const { event, bodies, statesEmergency } = eventOf(message, seen, method, call, fault?.cause);
  const transaction = [callId, message.status, method, sequence, message.get('via')].join(' ').slice(0, 1000);
  const channel = `${seen.flow.key} ${Buffer.from(transaction).toString()}`;
  timeline.add(event, { channel, content: '', withinSeconds: RETRANSMISSION_SECONDS });
  if (!call || message.status >= 300) return;

  const partyIn = (header: string): Party => calls.party(call, excerpt(tagOf(message.get(header))));
  const requester = partyIn('from');
  // Until a dialog is made, To has no tag. Some peers never give it one.
  const responder = message.status > 100 || tagOf(message.get('to')) ? partyIn('to') : undefined;
  if (responder && responder !== requester) calls.join(requester, responder);
  if (message.method === 'INVITE') {
    // A server that invites to a group names a caller, who is not the only one to talk through it.
    if (event.group) requester.callee ??= event.to;
    else requester.user ??= event.from;
    const { emergency } = statesEmergency ? event : requester.marks;
    requester.marks = { emergency, broadcast: event.broadcast ?? requester.marks.broadcast };
  }
  if (responder && method === 'INVITE') {
    responder.marks = requester.marks;
    responder.user ??= requester.callee;
  }
  if (message.method === 'BYE') for (const party of [requester, responder]) endTurn(party, seen, 'bye');

  const party = message.status ? responder : requester;
  if (!bodies.sdp || !party || !NEGOTIATING.includes(method)) return;
  // Packets under the numbers of the last SDP may still be on their way.
  const formats = new Map(party.media?.formats);
  for (const format of bodies.sdp.formats) formats.set(format.payloadType, format);
  calls.describe({ ...bodies.sdp, party, formats, packet: seen.packet });
}
