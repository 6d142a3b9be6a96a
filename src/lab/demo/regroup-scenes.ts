import { COMMAND, DISPATCH_1, EMS_1, ENGINE_7, FIRE_1, MEDIC_4, RESCUE_2, TACTICAL } from './cast.js';
import type { Stage } from './stage.js';

const BOTH = [FIRE_1, EMS_1];
/** How long each talker has been heard when the next thing happens: 0.2 s. */
const PACKETS_INTO_A_SENTENCE = 10;

export async function broadcast(stage: Stage): Promise<void> {
  await stage.mcx.user(RESCUE_2.user).affiliate(EMS_1.id);
  const id = await stage.desk.regroup(BOTH, true);
  const call = await stage.mcx.user(COMMAND.user).call(id, { implicit: 'grant', info: { callingUser: COMMAND.id } });
  const medic = await stage.callOf(MEDIC_4);
  const talkBack = async (): Promise<void> => {
    await medic.media.floor.next(({ grantedParty }) => grantedParty === COMMAND.id);
    const { type, reject } = await medic.request();
    if (reject?.cause !== 5) throw new Error(`${MEDIC_4.name} got Floor ${type} during a broadcast`);
    stage.narrate(`${MEDIC_4.name} tries to talk back, and is denied`);
  };
  const talk = stage.userSays(COMMAND, { name: 'Fire 1 and EMS 1' }, 'evacuate', (frames) => call.talk(frames));
  const [said, rescue] = await Promise.all([talk, stage.callOf(RESCUE_2), talkBack()]);
  for (const listener of [DISPATCH_1, MEDIC_4]) await stage.userHears(listener, said);
  await stage.userHears(RESCUE_2, said, 'sent', rescue.heard);
  for (let heard = 0; heard < BOTH.length; heard++) await stage.radiosHear(said);
  await stage.desk.remove('regroups', id);
}

export async function patch(stage: Stage): Promise<void> {
  const id = await stage.desk.regroup(BOTH);
  stage.narrate(`${COMMAND.name} patches ${FIRE_1.name} and ${EMS_1.name}`);
  const said = await stage.radioSays(ENGINE_7, FIRE_1, 'engine-7');
  await stage.radiosHear(said);
  for (const listener of [DISPATCH_1, MEDIC_4, RESCUE_2]) await stage.userHears(listener, said);
  await stage.desk.remove('regroups', id);
}

export async function mergeInMidSentence(stage: Stage): Promise<void> {
  const [medic, rescue] = await Promise.all([stage.callOf(MEDIC_4), stage.callOf(RESCUE_2)]);
  const aWhile = async (): Promise<void> => {
    medic.media.packets.skip();
    for (let heard = 0; heard < PACKETS_INTO_A_SENTENCE; heard++) await medic.media.packets.next();
  };
  const second = async () => {
    await aWhile();
    await rescue.request();
    const merge = aWhile().then(() => {
      stage.narrate(`${COMMAND.name} patches the two groups while both talk`);
      return stage.desk.regroup(BOTH);
    });
    return Promise.all([stage.userSays(RESCUE_2, EMS_1, 'evacuate'), merge]);
  };
  const [first, [cut, id]] = await Promise.all([stage.userSays(DISPATCH_1, FIRE_1, 'dispatch-1'), second()]);
  if (cut.outcome !== 'revoked') throw new Error(`${RESCUE_2.name} kept the floor through the merge`);
  stage.narrate(`${DISPATCH_1.name} started first, and goes on`);
  await stage.userHears(MEDIC_4, first);
  const { talker, frames } = await rescue.heard.next();
  if (talker !== DISPATCH_1.id || frames.length === 0) throw new Error(`${RESCUE_2.name} did not hear the rest`);
  stage.narrate(`  ${RESCUE_2.name} hears the last ${frames.length} frames`);
  await rescue.floorMessage('granted');
  stage.narrate(`${RESCUE_2.name} was kept in the queue, and is granted the floor next`);
  rescue.release();
  await stage.desk.remove('regroups', id);
}

export async function refusedMix(stage: Stage): Promise<void> {
  const { code, detail } = await stage.desk.ask([FIRE_1, TACTICAL]);
  if (code !== 'e2ee-conflict')
    throw new Error(`a patch of ${FIRE_1.name} and ${TACTICAL.name} gave ${code ?? 'no refusal'}`);
  stage.narrate(`${code}: ${detail ?? ''}`);
}
