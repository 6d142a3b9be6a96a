import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { opusProblem } from '../media/opus.js';
import { operatorOf } from './auth.js';
import { operation } from './openapi.js';
import type { GatewayView } from './view.js';

export const operatorSchema = z.object({
  id: z.string(),
  name: z.string().nullable().describe('From `users`, if the operator is listed there.'),
  may: z.array(z.string()).describe('Of view, regroup, listen, talk and supervise.'),
  groups: z.array(z.string()).nullable().describe('Patterns of the groups that its rights cover; null for all.'),
  voiceProblem: z.string().nullable().describe('Why nobody can listen or talk at this gateway; null if they can.'),
});

export function addOperator(app: FastifyInstance, view: GatewayView): void {
  const schema = operation('getOperator', 'Whose token this is, and its rights', operatorSchema);
  app.get('/v1/operator', { schema, config: { judgesRights: true } }, (request): z.output<typeof operatorSchema> => {
    const { id, may, groups } = operatorOf(request);
    const name = view.config.users.find((user) => user.id === id)?.name ?? null;
    return { id, name, may, groups: groups ?? null, voiceProblem: opusProblem() ?? null };
  });
}
