// What signalling has said of each call: who is at which address, in which formats, and who has the floor.

import type { Address } from '../net/address.js';
import type { RtpFormat } from '../sdp/session.js';
import type { Marks, Speaker } from './events.js';
import { type Flow, flowKey } from './network/datagram.js';
import { Recent } from './recent.js';
import type { Tally } from './tally.js';
import type { Turn } from './turns.js';

const MAX_PARTIES = 40_000;
/** Between two hosts that have no SDP. */
const MAX_CHANNELS = 32;
/** A floor port this near a speech port, summed over both ends, is taken to go with it. */
const NEAR_PORTS = 8;

/** One end of a dialog. */
export interface Party {
  readonly call?: number;
  /** Of the call, as its last INVITE had them. */
  marks: Marks;
  user?: string;
  /** The user whom it has invited. */
  callee?: string;
  peer?: Party;
  media?: Media;
  /** Its last floor request. */
  request?: Speaker;
  /** Of the voice that it sends. */
  turn?: Turn;
}

/** One party's SDP. */
export interface Media {
  readonly party: Party;
  readonly speech: Address;
  readonly floor: Address | undefined;
  /** By the payload type under which it takes them. */
  readonly formats: ReadonlyMap<number, RtpFormat>;
  readonly srtp: boolean;
  /** The packet that carried it. */
  readonly packet: number;
}

/** Whose a flow is. An SDP may be missing from the capture. */
export interface Leg {
  readonly sender: Party;
  readonly receiver: Party;
  readonly media: readonly Media[];
}

/** The later SDP is the answer, and decides: an offer may have had a line of each kind. */
export const isSrtp = (leg: Leg | undefined): boolean => {
  const [one, other] = leg?.media ?? [];
  return (one && other && other.packet > one.packet ? other : one)?.srtp ?? false;
};

const addressKey = ({ host, port }: Address): string => `${host} ${port}`;
const hostsKey = ({ source, destination }: Flow): string => `${source.host} ${destination.host}`;

/** A stand-in, until the other end is known. */
const peerOf = (party: Party): Party => (party.peer ??= { call: party.call, marks: party.marks, peer: party });

export class Calls {
  readonly #numbers = new Recent<number>(MAX_PARTIES / 2);
  readonly #parties = new Recent<Party>(MAX_PARTIES);
  /** By address. */
  readonly #media = new Recent<Media>(2 * MAX_PARTIES);
  /** By flow, for a server that has one port for many calls. */
  readonly #receivers = new Recent<Media>(2 * MAX_PARTIES);
  /** Floor channels without SDP, by their hosts. */
  readonly #channels = new Recent<{ readonly flow: Flow; readonly leg: Leg }[]>(MAX_PARTIES);

  constructor(private readonly tally: Tally) {}

  numberOf(callId: string, invites: boolean): number | undefined {
    const number = this.#numbers.get(callId) ?? (invites ? ++this.tally.counts.calls : undefined);
    if (number) this.#numbers.set(callId, number);
    return number;
  }

  party(call: number, tag: string): Party {
    const key = `${call} ${tag}`;
    const party = this.#parties.get(key) ?? { call, marks: {} };
    this.#parties.set(key, party);
    return party;
  }

  join(party: Party, peer: Party): void {
    // Floor messages may have come before the answer.
    if (party.peer?.turn) peer.turn ??= party.peer.turn;
    party.peer = peer;
    peer.peer = party;
  }

  describe(media: Media): void {
    const { party } = media;
    const far = party.peer?.media;
    party.media = media;
    for (const line of ['speech', 'floor'] as const) {
      const [here, there] = [media[line], far?.[line]];
      if (here) this.#media.set(addressKey(here), media);
      if (!here || !there || !far) continue;
      this.#receivers.set(flowKey(there, here), media);
      this.#receivers.set(flowKey(here, there), far);
    }
  }

  /** By both ends if they match, else by either: an address translator changes one. The receiver's SDP comes first. */
  signalled(flow: Flow): Leg | undefined {
    const atReceiver = this.#media.get(addressKey(flow.destination));
    const exact = this.#receivers.get(flow.key);
    // An offer that has no answer yet may take over the ports of an earlier call.
    const to = atReceiver && !atReceiver.party.peer?.media ? atReceiver : (exact ?? atReceiver);
    const atSender = this.#media.get(addressKey(flow.source));
    // A proxy that relays media gives one party another SDP on each hop.
    const from = !to || atSender?.party === to.party.peer ? atSender : to.party.peer?.media;
    const sender = to ? peerOf(to.party) : from?.party;
    return sender && { sender, receiver: to?.party ?? peerOf(sender), media: [to, from].filter((each) => !!each) };
  }

  /** The leg of a floor message that no SDP has announced. */
  floorChannel(flow: Flow): Leg {
    const known = this.#channels.get(hostsKey(flow))?.find((channel) => channel.flow.key === flow.key);
    if (known) return known.leg;
    const sender: Party = { marks: {} };
    const receiver = peerOf(sender);
    const leg = { sender, receiver, media: [] };
    const { source: destination, destination: source } = flow;
    this.#addChannel(flow, leg);
    this.#addChannel(
      { source, destination, key: flowKey(source, destination) },
      { ...leg, sender: receiver, receiver: sender },
    );
    return leg;
  }

  /** For voice without SDP: the only floor channel between its hosts, or else the only one on ports beside its own. */
  channelBeside(flow: Flow): Leg | undefined {
    const channels = this.#channels.get(hostsKey(flow)) ?? [];
    const apart = ({ source, destination }: Flow): number =>
      Math.abs(source.port - flow.source.port) + Math.abs(destination.port - flow.destination.port);
    const near = channels.length === 1 ? channels : channels.filter((channel) => apart(channel.flow) <= NEAR_PORTS);
    return near.length === 1 ? near[0]?.leg : undefined;
  }

  #addChannel(flow: Flow, leg: Leg): void {
    const channels = [...(this.#channels.get(hostsKey(flow)) ?? []), { flow, leg }].slice(-MAX_CHANNELS);
    this.#channels.set(hostsKey(flow), channels, channels.length);
  }
}
