import type { IssiLinkConfig } from '../../config/issi-link.js';
import type { BurstId, UpWord } from '../../core/leg.js';
import type { Spurt } from '../../media/types.js';
import type { RadioDirectory } from '../directory.js';
import type { Timers } from '../timers.js';
import type { Role } from './names.js';
import type { PacketType, PttPacket } from './packet.js';

/** Everything outside the PTT state machines, which own no socket or clock. */
export interface PttSurroundings {
  readonly role: Role;
  readonly talkgroup: number;
  /** The group takes encrypted voice only. */
  readonly encrypted: boolean;
  readonly link: IssiLinkConfig;
  readonly directory: RadioDirectory;
  readonly timers: Timers;
  readonly transmit: (payload: Buffer) => void;
  readonly setSpurt: (spurt: Spurt) => void;
  readonly say: (word: UpWord) => void;
  readonly newBurst: () => BurstId;
  readonly badInput: (reason: 'ptt-malformed' | 'ptt-wrong-role', cause: string) => void;
  /** A spurt was refused because its unit is a gateway's. */
  readonly echo: (unit: number) => void;
  /** The peer does not answer: it may have restarted. */
  readonly doubt: () => void;
  readonly dead: () => void;
}

export type Send = (type: PacketType, tsn: number, rest?: Partial<PttPacket>) => void;
