// The group that most of these tests use: homed at the gateway, on talkgroup 101.

import { group, groupId, speech, startNetwork } from '../support/network.js';

export const FIRE = groupId('fire');

export const startFire = (call, { fire, ...settings } = {}) =>
  startNetwork({ groups: [group('fire', 101, { call, ...fire })], ...settings });

/** What radio 1007 says. */
export const radio = (frames, rest) => ({ talkgroup: 101, unit: 1007, frames: speech('IMBE', frames), ...rest });

export const amrWb = (frames) => speech('AMR-WB', frames);

/** Joins, and waits until the gateway has the ACK. */
export async function join(mcx, name, options) {
  const call = await mcx.user(name).join(FIRE, options);
  await call.floorMessage('idle', 'taken');
  return call;
}
