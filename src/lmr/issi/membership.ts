import type { GroupConfig } from '../../config/schema.js';
import type { Request } from '../../sip/types.js';
import type { Peer } from './peer.js';

/** Which peers take part in a talkgroup's calls: the registered sides of a home, or the home of a serving side. */
export interface Membership {
  start(): void;
  /** Of a home: the group's settings and the link's peers as they are now. */
  follow?(group: GroupConfig, peers: readonly Peer[]): void;
  /** Whom to invite. */
  readonly callees: readonly Peer[];
  isRegistered(peer: Peer): boolean;
  /** Answers a REGISTER. @throws Refusal */
  register(request: Request, peer: Peer): void;
  /** Lets a peer's INVITE in. @throws Refusal */
  admit(peer: Peer): void;
  /** A peer has refused our INVITE for want of a registration. Says whether another try is worthwhile. */
  repair(): Promise<boolean>;
  close(): void;
}

export interface MembershipListener {
  /** The peer is registered, newly or again. It may have restarted. */
  joined(peer: Peer): void;
  left(peer: Peer): void;
}
