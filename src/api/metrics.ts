import type { FastifyInstance } from 'fastify';
import { Registry } from 'prom-client';
import { watchProcess } from '../telemetry/process.js';
import { snapshot } from './snapshot.js';
import type { GatewayView } from './view.js';

export function addMetrics(app: FastifyInstance, view: GatewayView): void {
  const readProcess = watchProcess();
  app.get('/metrics', async (_request, reply) => {
    const registry = Registry.merge([snapshot(view), view.metrics.registry]);
    const parts = await Promise.all([registry.metrics(), readProcess()]);
    return reply.type(registry.contentType).send(parts.join('\n'));
  });
}
