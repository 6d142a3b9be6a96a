import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { arbiterOf } from '../calls/services.js';
import { formatRfss } from '../config/rfss-name.js';
import type { GroupConfig } from '../config/schema.js';
import { parseGroupId } from '../core/identity.js';
import { describeEmergency, emergencyState } from './emergencies.js';
import { operation } from './openapi.js';
import { Problem } from './problem.js';
import type { GatewayView } from './view.js';

const group = z.object({
  id: z.string(),
  name: z.string().nullable(),
  call: z.enum(['prearranged', 'chat']),
  priority: z.int().min(0).max(255),
  services: z.array(z.string()),
  lmrE2ee: z.string(),
  codecs: z.array(z.string()),
  arbiter: z.enum(['gateway', 'partner', 'radio']).describe('Who decides the floor.'),
  radio: z.array(z.object({ link: z.string(), talkgroup: z.int().nullable(), home: z.string().nullable() })),
  regroupable: z.boolean(),
  preconfiguredOnly: z.boolean().describe('It takes no calls, and only lends its settings to temporary groups.'),
  regroup: z.string().nullable().describe('The regroup that it is in.'),
  emergency: emergencyState.nullable(),
  broadcast: z
    .object({ by: z.array(z.string()), groups: z.array(z.string()), users: z.array(z.string()) })
    .nullable()
    .describe('For a configured broadcast group: who may talk, and who hears.'),
  affiliated: z.array(z.string()).describe('The MCPTT users and TETRA radios that are affiliated here.'),
});

export const groupList = z.object({ groups: z.array(group) });

export function addGroups(app: FastifyInstance, view: GatewayView): void {
  const describe = (config: GroupConfig): z.output<typeof group> => ({
    id: config.id,
    name: config.name ?? null,
    call: config.call,
    priority: config.priority,
    services: config.services,
    lmrE2ee: config.lmrE2ee,
    codecs: config.codecs,
    arbiter: arbiterOf(view.config, config).at,
    radio: config.radio.map(({ link, talkgroup, home }) => ({
      link,
      talkgroup: talkgroup ?? null,
      home: home ? formatRfss(home) : null,
    })),
    regroupable: view.config.regroup.enabled && config.regroup && !config.preconfiguredOnly,
    preconfiguredOnly: config.preconfiguredOnly,
    regroup: view.regroups.regroupOf(config.id) ?? null,
    emergency: describeEmergency(view.emergencies, config.id),
    broadcast: config.broadcast ?? null,
    affiliated: [...view.affiliated(config.id)],
  });

  app.get('/v1/groups', { schema: operation('listGroups', 'The configured groups', groupList) }, () => ({
    groups: view.config.groups.map(describe),
  }));

  const params = z.object({ id: z.string().describe('The MCPTT group ID, percent-encoded.') });
  const schema = operation('getGroup', 'One group', group, params);
  app.get<{ Params: z.output<typeof params> }>('/v1/groups/:id', { schema }, (request) => {
    const id = parseGroupId(request.params.id);
    const found = view.config.groups.find((candidate) => candidate.id === id);
    if (!found) throw new Problem('group-not-found', `There is no group "${request.params.id}".`);
    return describe(found);
  });
}
