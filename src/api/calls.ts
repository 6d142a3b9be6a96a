import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { operation } from './openapi.js';
import type { GatewayView } from './view.js';

const network = z.string().describe('Such as mcptt or p25.');
const request = z.object({
  user: z.string().nullable(),
  network,
  priority: z.int().min(0).max(255),
  emergency: z.boolean(),
  codec: z.string().optional().describe('Of the leg that it came by, if that has one.'),
});

export const callList = z.object({
  calls: z.array(
    z.object({
      id: z.string(),
      group: z.string(),
      started: z.string().describe('ISO 8601.'),
      floor: z.object({
        control: z.enum(['arbitrating', 'deferring']),
        state: z.enum(['idle', 'taken']),
        talker: request.nullable(),
        queue: z.array(request),
      }),
      legs: z.array(
        z.object({
          network,
          peer: z.string(),
          state: z.enum(['connecting', 'connected']),
          codec: z.string().nullable(),
          participants: z.array(z.string()).optional().describe("Those who take part through a partner's server."),
        }),
      ),
    }),
  ),
});

export function addCalls(app: FastifyInstance, view: GatewayView): void {
  const schema = operation('listCalls', 'The calls in progress', callList);
  app.get('/v1/calls', { schema }, (): z.output<typeof callList> => ({
    calls: view.calls().map(({ floor, legs, ...call }) => ({
      ...call,
      floor: { ...floor, queue: [...floor.queue] },
      legs: legs.map((leg) => ({ ...leg, codec: leg.codec ?? null, participants: leg.participants?.slice() })),
    })),
  }));
}
