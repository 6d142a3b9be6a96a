// One group with a sip-radio link, a P25 talkgroup and whatever else a test adds.

import { onTestFinished } from 'vitest';
import { SimulatedSipRadio } from '../../src/lab/sip-radio/radio.js';
import { parseAddress } from '../../src/net/address.js';
import { clip, framesOf } from '../support/likeness.js';
import { eventually, group, startNetwork } from '../support/network.js';

export const DONOR = 'sip:vhf-donor@iwf.example.org';
export const [ENGINE, MAYDAY, MEDIC] = ['engine-7', 'mayday', 'medic-4'].map(clip);

export async function startVhf(link = {}, own = {}, settings = {}) {
  const groups = [group('fire', 101, { call: 'chat', sip: 'vhf', ...own })];
  const network = await startNetwork({ groups, sipLinks: [{ name: 'vhf', ...link }], ...settings });
  const status = () => network.gateway.links().find(({ name }) => name === 'vhf');
  return {
    ...network,
    address: parseAddress(status().listen),
    peer: () => status().peers[0],
    up: () => network.logs.next(({ msg, link }) => msg === 'peer up' && link === 'vhf'),
    callIn: (options) => network.networks.sipRadio('vhf', options),
    p25Says: (pcm) => network.rfss.talk({ talkgroup: 101, unit: 1007, frames: framesOf('IMBE', pcm) }),
    floor: (state) => eventually(() => network.gateway.calls()[0]?.floor.state).toBe(state),
  };
}

export async function startRadio({ host = '127.0.0.1', ...options } = {}) {
  const radio = await SimulatedSipRadio.start({ listen: { host, port: 0 }, ...options });
  onTestFinished(() => radio.close());
  return radio;
}
