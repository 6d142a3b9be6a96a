import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { operation } from './openapi.js';
import type { GatewayView } from './view.js';

const peer = z.object({
  peer: z.string().describe("An RFSS ID, a Brew core or station, or a partner's domain."),
  address: z.string(),
  state: z.enum(['up', 'down', 'unknown']),
  detail: z.string().optional().describe('Why it is down.'),
  groups: z.array(z.string()).describe('The groups registered or affiliated with it, in either direction.'),
});

export const linkList = z.object({
  links: z.array(z.object({ name: z.string(), type: z.string(), listen: z.string(), peers: z.array(peer) })),
});

export function addLinks(app: FastifyInstance, view: GatewayView): void {
  const schema = operation('listLinks', 'The radio links, and the MCX side under the name mcx', linkList);
  app.get('/v1/links', { schema }, (): z.output<typeof linkList> => ({
    links: view.links().map((link) => ({
      ...link,
      peers: link.peers.map((status) => ({ ...status, groups: [...status.groups] })),
    })),
  }));
}
