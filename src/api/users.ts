import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { operation } from './openapi.js';
import type { GatewayView } from './view.js';

export const userList = z.object({ users: z.array(z.object({ id: z.string(), name: z.string().nullable() })) });

export function addUsers(app: FastifyInstance, view: GatewayView): void {
  const schema = operation('listUsers', 'The configured users', userList);
  app.get('/v1/users', { schema }, (): z.output<typeof userList> => ({
    users: view.config.users.map(({ id, name }) => ({ id, name: name ?? null })),
  }));
}
