import { BOAT_1, COMMAND, DISPATCH_1, ENGINE_7, FIRE_1, HARBOUR, MEDIC_4 } from './cast.js';
import type { Stage } from './stage.js';

export async function patchOfThreeNetworks(stage: Stage): Promise<void> {
  const id = await stage.desk.regroup([FIRE_1, HARBOUR]);
  stage.narrate(`${COMMAND.name} patches ${FIRE_1.name} and ${HARBOUR.name}, a TETRA talkgroup`);
  const mayday = await stage.tetraRadioSays(BOAT_1, HARBOUR, 'mayday');
  await stage.radiosHear(mayday);
  for (const listener of [DISPATCH_1, MEDIC_4]) await stage.userHears(listener, mayday);
  const answer = await stage.radioSays(ENGINE_7, FIRE_1, 'engine-7');
  await stage.tetraRadiosHear(answer);
  for (const listener of [DISPATCH_1, MEDIC_4]) await stage.userHears(listener, answer);
  await stage.desk.remove('regroups', id);
}
