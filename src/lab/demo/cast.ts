// Who and what is in the demo's scenes.

import { CORE_LINK, GATEWAY_DOMAIN, PARTNER_DOMAIN } from '../network.js';

export interface Party {
  readonly name: string;
  /** The MCPTT ID's user part. */
  readonly user: string;
  readonly id: string;
  /** The radio ID, or the one that radios are shown for an MCPTT user. */
  readonly unit: number;
}

export interface Group {
  readonly name: string;
  readonly user: string;
  readonly id: string;
  readonly talkgroup: number;
  /** The P25 link unless given. */
  readonly link?: string;
  readonly settings?: object;
}

export function named(name: string, domain: string): Omit<Party, 'unit'> {
  const user = name.toLowerCase().replace(' ', '-');
  return { name, user, id: `sip:${user}@${domain}` };
}

export const ENGINE_7: Party = { ...named('Engine 7', GATEWAY_DOMAIN), unit: 1007 };
export const LADDER_3: Party = { ...named('Ladder 3', GATEWAY_DOMAIN), unit: 1003 };
export const BOAT_1: Party = { ...named('Boat 1', GATEWAY_DOMAIN), unit: 2001001 };
export const DISPATCH_1: Party = { ...named('Dispatch 1', PARTNER_DOMAIN), unit: 8000001 };
export const MEDIC_4: Party = { ...named('Medic 4', PARTNER_DOMAIN), unit: 8000004 };
export const RESCUE_2: Party = { ...named('Rescue 2', PARTNER_DOMAIN), unit: 8000002 };
/** The gateway's operator, who also has an MCPTT client. */
export const COMMAND: Party = { ...named('Command', GATEWAY_DOMAIN), unit: 8000009 };
export const PARTIES = [ENGINE_7, LADDER_3, BOAT_1, DISPATCH_1, MEDIC_4, RESCUE_2, COMMAND];

export const FIRE_1: Group = { ...named('Fire 1', GATEWAY_DOMAIN), talkgroup: 101 };
export const MUTUAL_AID: Group = { ...named('Mutual Aid', PARTNER_DOMAIN), talkgroup: 105 };
export const EMS_1: Group = { ...named('EMS 1', GATEWAY_DOMAIN), talkgroup: 102 };
const ENCRYPTED = { lmrE2ee: 'mandatory', codecs: ['IMBE'] };
export const TACTICAL: Group = { ...named('Tactical', GATEWAY_DOMAIN), talkgroup: 103, settings: ENCRYPTED };
export const HARBOUR: Group = { ...named('Harbour', GATEWAY_DOMAIN), talkgroup: 70001, link: CORE_LINK };
export const GROUPS = [FIRE_1, EMS_1, TACTICAL, MUTUAL_AID, HARBOUR];
