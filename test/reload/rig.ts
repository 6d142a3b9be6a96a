// A gateway between the simulators, whose configuration a test edits and reloads.

import { expect } from 'vitest';
import { parse, stringify } from 'yaml';
import { parseConfig } from '../../src/config/load.js';
import { regrouping, OPERATORS } from '../regroup-calls/incident.js';
import { group, groupId, startNetwork } from '../support/network.js';

export const [FIRE, EMS] = [groupId('fire'), groupId('ems')];
export const userId = (name) => `sip:${name}@mcx.example.org`;
export const chat = (name, talkgroup, rest) => group(name, talkgroup, { call: 'chat', ...rest });

export function edit(text, change) {
  const settings = parse(text);
  change(settings);
  return stringify(settings, { aliasDuplicateObjects: false });
}

export async function startReloadable(settings) {
  const network = await startNetwork({
    operators: OPERATORS,
    groups: [chat('fire', 101), chat('ems', 102)],
    ...settings,
  });
  const { gateway, logs } = network;
  let { text } = network;
  async function attempt(change) {
    const next = edit(text, change);
    if (!(await gateway.reload(async () => parseConfig(next))))
      return logs.all.findLast(({ reasons }) => reasons).reasons;
    text = next;
    return [];
  }
  return {
    ...network,
    ...regrouping(gateway.http),
    /** `change` edits the settings in effect. */
    reload: async (change) => expect(await attempt(change)).toEqual([]),
    /** Gives the reasons, as one text. */
    refusal: async (change) => (await attempt(change)).join('\n'),
    join: (user, id, options) => network.mcx.user(user).join(id, options),
    link: (name) => gateway.links().find((link) => link.name === name),
    callOf: (id) => gateway.calls().find((call) => call.group === id),
  };
}
