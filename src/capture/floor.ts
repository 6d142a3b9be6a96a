// MCPTT floor messages as events, and the turns that they give to voice.

import { decodeFloorMessages, type FloorMessage, FloorMessageError, INDICATOR } from '../mcx/floor/message.js';
import { isSrtp, type Leg } from './calls.js';
import type { Context } from './context.js';
import { type FloorEvent, mark, placeOf, type Speaker } from './events.js';
import type { Datagram, Sighting } from './network/datagram.js';
import { announceTurn, endTurn } from './turns.js';

/** TS 24.380's timers repeat a message after 1 s. */
const REPEAT_SECONDS = 1.5;

/** TS 24.380 8.2.6.2 and 8.2.10.2. */
const REASONS: Partial<Record<FloorMessage['type'], Partial<Record<number, string>>>> = {
  deny: {
    1: 'another has the floor',
    2: 'internal error',
    3: 'only one participant',
    4: 'too soon to ask again',
    5: 'receive only',
    6: 'no resources',
    7: 'queue full',
  },
  revoke: { 1: 'only one participant', 2: 'talked too long', 3: 'no permission', 4: 'pre-empted', 6: 'no resources' },
};

function speakerOf({ type, indicator = 0, ...message }: FloorMessage, { sender, receiver }: Leg): Speaker {
  const asking = type === 'granted' ? (receiver.request?.talker ?? receiver.user) : undefined;
  return {
    talker: message.grantedParty ?? message.user ?? (type === 'request' ? sender.user : asking),
    priority: message.priority ?? message.queue?.priority,
    emergency: mark(indicator & INDICATOR.emergency),
    imminentPeril: mark(indicator & INDICATOR.imminentPeril),
    broadcast: mark(indicator & INDICATOR.broadcast),
  };
}

function follow(type: FloorMessage['type'], speaker: Speaker, { sender, receiver }: Leg, seen: Sighting): void {
  if (type === 'request') sender.request = speaker;
  else if (type === 'release') endTurn(sender, seen, 'release');
  else if (type === 'idle') for (const party of [sender, receiver]) endTurn(party, seen, 'idle');
  else if (type === 'granted' || type === 'taken') {
    const [talking, listening] = type === 'granted' ? [receiver, sender] : [sender, receiver];
    const asked = type === 'granted' ? receiver.request : undefined;
    const { priority = asked?.priority, emergency = asked?.emergency } = speaker;
    endTurn(listening, seen, 'next-talker');
    announceTurn(talking, { ...speaker, priority, emergency }, seen);
  }
}

/** Takes any RTCP. */
export function seeRtcp({ calls, tally, timeline }: Context, datagram: Datagram): void {
  const { flow, payload } = datagram;
  const signalled = calls.signalled(flow);
  let messages: FloorMessage[] = [];
  try {
    messages = decodeFloorMessages(payload);
    if (messages.length === 0)
      tally.skip(payload.includes('MCPT') ? 'floor messages of unknown types' : 'RTCP reports');
  } catch (error) {
    if (!(error instanceof FloorMessageError)) throw error;
    if (isSrtp(signalled)) tally.skip('SRTCP, which is encrypted');
    else tally.skip(payload.includes('MCPT') ? 'malformed floor messages' : 'UDP of other protocols');
  }
  for (const message of messages) {
    const leg = signalled ?? calls.floorChannel(flow);
    const speaker = speakerOf(message, leg);
    const { type, reject } = message;
    const fields = {
      message: type,
      ...speaker,
      duration: message.duration,
      cause: reject?.cause,
      reason: [reject && REASONS[type]?.[reject.cause], reject?.phrase].filter(Boolean).join(': ') || undefined,
      position: message.queue?.position,
      acknowledges: message.acknowledges,
    };
    const event: FloorEvent = { type: 'floor', ...placeOf(datagram, leg.sender.call), ...fields };
    tally.counts.floor++;
    timeline.add(event, { channel: flow.key, content: JSON.stringify(fields), withinSeconds: REPEAT_SECONDS });
    follow(type, speaker, leg, datagram);
  }
}
