import type { FastifyInstance } from 'fastify';
import { Registry } from 'prom-client';
import { processRegistry } from '../telemetry/process.js';
import { snapshot } from './snapshot.js';
import type { GatewayView } from './view.js';

export function addMetrics(app: FastifyInstance, view: GatewayView): void {
  const lasting = [view.metrics.registry, processRegistry()];
  app.get('/metrics', (_request, reply) => {
    const registry = Registry.merge([snapshot(view), ...lasting]);
    reply.type(registry.contentType);
    return registry.metrics();
  });
}
