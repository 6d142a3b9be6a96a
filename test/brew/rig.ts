// One chat group that is on P25, at a TETRA core and on TETRA base stations.

import { expect } from 'vitest';
import { judgeArrival } from '../../src/lab/demo/arrival.js';
import { CLOCK_RATE } from '../../src/lab/mcx/speech.js';
import { decodeAll } from '../../src/media/codecs.js';
import { OPERATORS, regrouping } from '../regroup-calls/incident.js';
import { group, groupId, speech, startNetwork } from '../support/network.js';

export const FIRE = groupId('fire');
export const AT_CORE = 70_001;
export const AT_STATIONS = 1001;
export const RADIO = 2_001_001;

export const tetra = (count) => speech('TETRA', count);
export const fromCore = (count, rest) => ({ talkgroup: AT_CORE, unit: RADIO, frames: tetra(count), ...rest });
export const fromStation = (count, rest) => fromCore(count, { talkgroup: AT_STATIONS, ...rest });

export async function startFire({ p25 = true, fire, more = [], ...settings } = {}) {
  const own = { call: 'chat', codecs: ['AMR-WB', 'TETRA'], core: AT_CORE, stations: AT_STATIONS, ...fire };
  const network = await startNetwork({
    operators: OPERATORS,
    groups: [group('fire', p25 && 101, own), ...more],
    ...settings,
  });
  return {
    ...network,
    ...regrouping(network.gateway.http),
    join: (user, options, name = 'fire') => network.mcx.user(user).join(groupId(name), options),
    link: (name) => network.gateway.links().find((link) => link.name === name),
  };
}

export const nextOf = (peer, kind) => peer.messages.next((message) => message.kind === kind);
export const allOf = (peer, kind) => peer.messages.all.filter((message) => message.kind === kind);

const audioOf = (codec, frames) => ({ rate: CLOCK_RATE[codec], pcm: decodeAll(codec, frames) });
const seconds = ({ pcm, rate }) => pcm.length / rate;

/** Across a change of codec: all of it came, and it follows what was said from the first syllable on. */
export function expectSpeech([saidCodec, saidFrames], [heardCodec, heardFrames]) {
  const [said, heard] = [audioOf(saidCodec, saidFrames), audioOf(heardCodec, heardFrames)];
  const utterance = (audio) => ({ talker: '', frames: Math.floor(50 * seconds(audio)), audio });
  expect(judgeArrival(utterance(said), utterance(heard)).faults).toEqual([]);
}
