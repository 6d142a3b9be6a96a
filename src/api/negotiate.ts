import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { findGroup, negotiate } from '../negotiate/negotiate.js';
import { negotiationSchema, QuestionError } from '../negotiate/types.js';
import { jsonSchema, operation } from './openapi.js';
import { Problem } from './problem.js';
import type { GatewayView } from './view.js';

const question = z.object({
  group: z.string(),
  offer: z.string().describe('An SDP offer or a whole INVITE, as pasted.'),
  link: z.string().optional().describe("`mcx`, or one of the group's `p25-issi` and `sip-radio` links."),
  peer: z.string().optional().describe("A partner's domain, an RFSS or a SIP radio."),
});

export function addNegotiate(app: FastifyInstance, view: GatewayView): void {
  const summary = 'The answer that an offer would get, and why. Nothing is sent or changed';
  const schema = { ...operation('negotiate', summary, negotiationSchema), body: jsonSchema(question) };
  app.post<{ Body: z.output<typeof question> }>('/v1/negotiate', { schema }, async ({ body }) => {
    const { config, regroups } = view;
    const group = findGroup(config, body.group);
    if (!group) throw new Problem('group-not-found', `There is no group "${body.group.slice(0, 255)}".`);
    const id = regroups.regroupOf(group.id);
    try {
      return await negotiate({ config, group, regroup: id && regroups.get(id)?.regroup }, body);
    } catch (error) {
      if (!(error instanceof QuestionError)) throw error;
      throw new Problem('bad-request', `${error.message.replace(/^./, (first) => first.toUpperCase())}.`);
    }
  });
}
