// A reload takes a group from under a talker, with every network in its call.

import { expect, test } from 'vitest';
import { amrWb, radio } from '../regroup-calls/incident.js';
import { eventually, speech } from '../support/network.js';
import { chat, FIRE, startReloadable } from './rig.js';

const TALKERS = {
  mcptt: ({ medic }, frames) => medic.talk(amrWb(frames)),
  p25: ({ rfss }, frames) => rfss.talk(radio('fire', frames)),
  tetra: ({ core }, frames) => core.talk({ talkgroup: 91, unit: 2001, frames: speech('TETRA', frames) }),
};

test.each(Object.keys(TALKERS))(
  'while %s talks its group is removed: nothing faults or is left behind, and it works again when it is back',
  async (network) => {
    const fire = chat('fire', 101, { core: 91, stations: 91, sip: 'vhf' });
    const rig = await startReloadable({ groups: [fire, chat('ems', 102)], sipLinks: [{ name: 'vhf' }] });
    const { reload, join, metric, logs } = rig;
    const free = await metric('iwf_media_ports_free');
    await Promise.all([rig.station(2002, 91), rig.networks.sipRadio('vhf')]);
    const [medic, nurse] = [await join('medic', FIRE), await join('nurse', FIRE)];
    const talking = TALKERS[network]({ ...rig, medic }, 60);
    await nurse.media.packets.next();
    await reload(({ groups }) => groups.shift());
    await talking;
    await eventually(() => metric('iwf_media_ports_free')).toBe(free);
    expect([await metric('iwf_calls'), await metric('iwf_floor_longest_talk_seconds')]).toEqual([0, 0]);

    await reload(({ groups }) => groups.push(fire));
    await rig.rfss.register(101);
    const listener = await join('nurse', FIRE);
    await TALKERS[network]({ ...rig, medic: await join('medic', FIRE) }, 10);
    expect((await listener.heard.next()).frames.length).toBeGreaterThanOrEqual(10);
    expect(logs.all.filter(({ err }) => err)).toEqual([]);
  },
);
