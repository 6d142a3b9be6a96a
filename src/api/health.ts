import type { FastifyInstance } from 'fastify';

/** A link that is down fails neither probe: a restart would not mend it, and would end the other links' calls. */
export function addHealth(app: FastifyInstance): void {
  app.get('/healthz', () => ({ status: 'ok' }));
  app.get('/readyz', () => ({ status: 'ready' }));
}
