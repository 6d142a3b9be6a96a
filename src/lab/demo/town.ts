// Who talks where in the demo's background traffic, and the gateway's settings for them and for the scenes.

import { CORE_LINK, GATEWAY_DOMAIN, PARTNER_DOMAIN, RADIO_LINK, type Settings } from '../network.js';
import * as cast from './cast.js';

export interface Member extends cast.Party {
  readonly network: 'p25' | 'tetra' | 'mcptt';
}

export interface Channel {
  readonly name: string;
  readonly user: string;
  readonly id: string;
  /** Its talkgroup on each radio system that it is on. */
  readonly p25?: number;
  readonly tetra?: number;
  readonly settings?: object | undefined;
  /** Nobody is on two channels, so nobody is taken for an echo in a patch. */
  readonly members: readonly Member[];
}

const member =
  (network: Member['network'], domain: string) =>
  (name: string, unit: number): Member => ({ ...cast.named(name, domain), unit, network });
const p25 = member('p25', GATEWAY_DOMAIN);
const tetra = member('tetra', GATEWAY_DOMAIN);
const mcptt = member('mcptt', PARTNER_DOMAIN);

/** Short, so that calls come and go on the board. */
const HANG_TIME = { hangTimeSeconds: 8 };

function channel(name: string, talkgroups: Pick<Channel, 'p25' | 'tetra'>, ...members: Member[]): Channel {
  return { ...cast.named(name, GATEWAY_DOMAIN), ...talkgroups, settings: HANG_TIME, members };
}

function ofScenes({ talkgroup, link, ...group }: cast.Group, ...members: Member[]): Channel {
  return { ...group, [link ? 'tetra' : 'p25']: talkgroup, members };
}

const NORTH = channel('Police North', { p25: 111 }, p25('Patrol 11', 1111), mcptt('North Desk', 8000011));
const SOUTH = channel('Police South', { p25: 112 }, p25('Patrol 21', 1121), mcptt('South Desk', 8000012));

export const TOWN_CHANNELS: readonly Channel[] = [
  NORTH,
  SOUTH,
  channel('Fire 2', { p25: 104 }, p25('Engine 9', 1009), p25('Tanker 5', 1005), mcptt('Battalion 2', 8000013)),
  channel('Public Works', { p25: 121 }, p25('Plough 4', 1204), mcptt('Depot', 8000014)),
  channel('Transit', { tetra: 70002 }, tetra('Tram 12', 2002012), tetra('Bus 40', 2002040), mcptt('Control', 8000015)),
  channel('Airport', { tetra: 70003 }, tetra('Crash 1', 2003001), mcptt('Apron', 8000016)),
  channel('Stadium', { p25: 131, tetra: 70004 }, p25('Patrol 30', 1130), tetra('Steward 6', 2004006)),
  channel('Hospital', {}, mcptt('Triage', 8000017), mcptt('Helipad', 8000018)),
];

const asMember = (party: cast.Party, network: Member['network']): Member => ({ ...party, network });

export const SCENE_CHANNELS: readonly Channel[] = [
  ofScenes(
    cast.FIRE_1,
    ...[cast.ENGINE_7, cast.LADDER_3].map((party) => asMember(party, 'p25')),
    ...[cast.DISPATCH_1, cast.MEDIC_4].map((party) => asMember(party, 'mcptt')),
  ),
  ofScenes(cast.EMS_1, p25('Ambulance 8', 1308), asMember(cast.RESCUE_2, 'mcptt')),
  ofScenes(cast.TACTICAL, p25('Team 1', 1401), p25('Team 2', 1402), mcptt('Overwatch', 8000020)),
  ofScenes(cast.MUTUAL_AID, p25('Engine 41', 1041), mcptt('County Desk', 8000019)),
  ofScenes(cast.HARBOUR, asMember(cast.BOAT_1, 'tetra'), mcptt('Port Control', 8000021)),
];

const CHANNELS = [...SCENE_CHANNELS, ...TOWN_CHANNELS];
export const P25_TALKGROUPS = CHANNELS.flatMap((each) => each.p25 ?? []);

const PARTNER_USERS = [`sip:*@${PARTNER_DOMAIN}`];
const ALL_POLICE = cast.named('All Police', GATEWAY_DOMAIN);
const INCIDENT = cast.named('Incident', GATEWAY_DOMAIN);

export const SETTINGS: Settings = {
  coreLink: {},
  // The simulators share the gateway's thread, and their work must not refuse its calls.
  overload: { byLoad: false },
  emergency: { timeoutSeconds: 120 },
  history: { maxEntries: 10_000 },
  users: [...CHANNELS.flatMap(({ members }) => members), cast.COMMAND].map(({ id, name, unit }) => ({
    id,
    name,
    radio: [RADIO_LINK, CORE_LINK].map((link) => ({ link, unit })),
  })),
  groups: [
    ...CHANNELS.map(({ id, name, settings, ...talkgroups }) => ({
      ...settings,
      id,
      name,
      members: id.endsWith(`@${GATEWAY_DOMAIN}`) ? PARTNER_USERS : [],
      radio: [
        { link: RADIO_LINK, talkgroup: talkgroups.p25 },
        { link: CORE_LINK, talkgroup: talkgroups.tetra },
      ].filter(({ talkgroup }) => talkgroup !== undefined),
    })),
    { id: ALL_POLICE.id, name: ALL_POLICE.name, broadcast: { by: [cast.COMMAND.id], groups: [NORTH.id, SOUTH.id] } },
    { id: INCIDENT.id, name: INCIDENT.name, preconfiguredOnly: true, members: PARTNER_USERS },
  ],
};
