// The lines of a timeline. `iwf decode --json` prints them as they are, so every field here is public.

import type { Codec } from '../core/codec.js';
import type { PacketType } from '../lmr/issi/packet.js';
import type { FloorMessage } from '../mcx/floor/message.js';
import { formatAddress } from '../net/address.js';
import type { Sighting, Stamp } from './network/datagram.js';

export interface Place extends Stamp {
  readonly source: string;
  readonly destination: string;
  /** Calls are numbered from 1, one for each Call-ID that has an INVITE. */
  readonly call: number | undefined;
  /** How often the same was sent again. */
  repeats?: number;
}

/** Each is there only if it holds. */
export interface Marks {
  emergency?: true;
  imminentPeril?: true;
  broadcast?: true;
  encrypted?: true;
}

export interface SipEvent extends Place, Marks {
  readonly type: 'sip';
  readonly method: string;
  readonly status?: number;
  readonly reason?: string;
  readonly callId?: string;
  readonly from?: string;
  readonly to?: string;
  readonly group?: string;
  readonly priority?: number;
  readonly alert?: boolean;
  /** The message says that an emergency is not, or no longer, in effect. */
  readonly noEmergency?: true;
  readonly expires?: number;
  readonly event?: string;
  readonly regroup?: string;
  readonly warning?: string;
  readonly audio?: string;
  readonly formats?: readonly string[];
  readonly held?: true;
  readonly floor?: string;
  readonly fault?: string;
}

export interface FloorEvent extends Place, Marks {
  readonly type: 'floor';
  readonly message: FloorMessage['type'];
  readonly talker?: string;
  readonly priority?: number;
  /** Seconds. */
  readonly duration?: number;
  readonly cause?: number;
  readonly reason?: string;
  readonly position?: number;
  readonly acknowledges?: FloorMessage['type'];
}

export interface IssiEvent extends Place, Marks {
  readonly type: 'issi';
  readonly message: PacketType;
  readonly tsn: number;
  readonly talker?: string;
  /** The control word's octet: kind, then level. */
  readonly priority?: number;
  readonly muted?: true;
}

export interface KeyEvent extends Place {
  readonly type: 'dtmf';
  /** RFC 4733 event code. */
  readonly code: number;
}

export interface LossEvent extends Place {
  readonly type: 'loss';
  packets: number;
  gaps: number;
}

/** Who talks, as far as the signalling says. */
export interface Speaker extends Marks {
  talker?: string;
  priority?: number;
}

export interface VoiceEvent extends Place {
  readonly type: 'voice';
  readonly burst: number;
  readonly codec: Codec;
  readonly talker?: string;
}

export type Ending =
  'end' | 'release' | 'idle' | 'next-talker' | 'bye' | 'new-format' | 'silence' | 'end-of-capture' | 'limit';

export interface Privacy {
  encrypted?: true;
  readonly cipher?: string;
  readonly keyId?: number;
  /** Nothing said outright whether it is encrypted. */
  readonly guessed?: true;
}

/** Dated by the burst's end. */
export interface BurstEvent extends Place, Speaker, Privacy {
  readonly type: 'burst';
  readonly burst: number;
  readonly codec: Codec;
  readonly octetAligned?: boolean;
  readonly tsn?: number;
  readonly start: number;
  readonly seconds: number;
  readonly frames: number;
  readonly lostPackets: number;
  /** Missing, or marked as bad by their sender. */
  readonly lostFrames: number;
  /** Another talker had won the floor. */
  readonly losing?: true;

  readonly ending: Ending;
  readonly file?: string;
}

export type CaptureEvent = SipEvent | FloorEvent | IssiEvent | KeyEvent | LossEvent | VoiceEvent | BurstEvent;

export const placeOf = ({ time, packet, flow }: Sighting, call: number | undefined): Place => ({
  time,
  packet,
  source: formatAddress(flow.source),
  destination: formatAddress(flow.destination),
  call,
});

export const mark = (holds: unknown): true | undefined => (holds ? true : undefined);
