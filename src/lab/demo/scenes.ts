import { COMMAND, DISPATCH_1, ENGINE_7, FIRE_1, LADDER_3, MEDIC_4, MUTUAL_AID } from './cast.js';
import { broadcast, mergeInMidSentence, patch, refusedMix } from './regroup-scenes.js';
import type { Stage } from './stage.js';
import { patchOfThreeNetworks } from './tetra-scene.js';

export interface Scene {
  readonly title: string;
  /** Throws if the networks do not act as they should. */
  readonly play: (stage: Stage) => Promise<void>;
}

/** How much of Dispatch 1 is heard before the emergency: 0.9 s. */
const PACKETS_BEFORE_MAYDAY = 45;

async function radioToMcptt(stage: Stage): Promise<void> {
  for (const { user } of [DISPATCH_1, MEDIC_4]) await stage.mcx.user(user).affiliate(FIRE_1.id);
  const said = await stage.radioSays(ENGINE_7, FIRE_1, 'engine-7');
  for (const listener of [DISPATCH_1, MEDIC_4]) await stage.userHears(listener, said);
}

async function mcpttToRadio(stage: Stage): Promise<void> {
  const said = await stage.userSays(DISPATCH_1, FIRE_1, 'dispatch-1');
  await stage.radiosHear(said);
  await stage.userHears(MEDIC_4, said);
}

async function queuedRequest(stage: Stage): Promise<void> {
  const medic = await stage.callOf(MEDIC_4);
  const queueUp = async (): Promise<void> => {
    await medic.media.floor.next(({ grantedParty }) => grantedParty === ENGINE_7.id);
    const { type, queue } = await medic.request();
    if (!queue) throw new Error(`${MEDIC_4.name} got Floor ${type}, not a place in the queue`);
    stage.narrate(`${MEDIC_4.name} asks for the floor, and is queued at position ${queue.position}`);
  };
  medic.media.floor.skip();
  const [first] = await Promise.all([stage.radioSays(ENGINE_7, FIRE_1, 'engine-7'), queueUp()]);
  for (const listener of [DISPATCH_1, MEDIC_4]) await stage.userHears(listener, first);
  const second = await stage.userSays(MEDIC_4, FIRE_1, 'medic-4');
  await stage.radiosHear(second);
  await stage.userHears(DISPATCH_1, second);
}

async function emergency(stage: Stage): Promise<void> {
  const { packets } = (await stage.callOf(MEDIC_4)).media;
  const breakIn = async () => {
    for (let heard = 0; heard < PACKETS_BEFORE_MAYDAY; heard++) await packets.next();
    stage.narrate(`${LADDER_3.name} presses the emergency button`);
    return stage.radioSays(LADDER_3, FIRE_1, 'mayday', true);
  };
  const interrupted = async () => {
    const said = await stage.userSays(DISPATCH_1, FIRE_1, 'dispatch-1');
    if (said.outcome === 'revoked') stage.narrate(`${DISPATCH_1.name} loses the floor after ${said.framesSent} frames`);
    return said;
  };
  packets.skip();
  const [cut, mayday] = await Promise.all([interrupted(), breakIn()]);
  await stage.radiosHear(cut, 'revoked');
  await stage.userHears(MEDIC_4, cut, 'revoked');
  for (const listener of [DISPATCH_1, MEDIC_4]) await stage.userHears(listener, mayday);
  await stage.desk.remove('emergencies', FIRE_1.id);
  stage.narrate(`${COMMAND.name} cancels the group's emergency`);
}

async function groupAtPartner(stage: Stage): Promise<void> {
  const group = stage.mcx.group(MUTUAL_AID.user);
  await group.affiliations.any();
  const first = await stage.radioSays(ENGINE_7, MUTUAL_AID, 'engine-7');
  await stage.userHears(DISPATCH_1, first, 'sent', (await group.joined.next()).media.ear.heard);
  await stage.radiosHear(
    await stage.userSays(DISPATCH_1, MUTUAL_AID, 'dispatch-1', (frames) => group.talk(DISPATCH_1.id, frames)),
  );
}

/** In order: each goes on from where the one before left off. */
export const SCENES: readonly Scene[] = [
  { title: 'A radio calls MCPTT users', play: radioToMcptt },
  { title: 'An MCPTT user answers', play: mcpttToRadio },
  { title: 'A request waits in the queue', play: queuedRequest },
  { title: 'An emergency pre-empts the talker', play: emergency },
  { title: 'A group homed at the MCX partner, which decides who talks', play: groupAtPartner },
  { title: 'An evacuation is broadcast to two groups', play: broadcast },
  { title: 'Two groups are patched', play: patch },
  { title: 'P25, TETRA and MCPTT are patched', play: patchOfThreeNetworks },
  { title: 'Two calls are merged in mid-sentence', play: mergeInMidSentence },
  { title: 'A patch of clear and encrypted groups is refused', play: refusedMix },
];
