import { collectDefaultMetrics, Registry } from 'prom-client';

/** Of prom-client's defaults, the ones that we promise to keep. Some of the others break Prometheus's naming rules. */
const KEPT = [
  'process_cpu_seconds_total',
  'process_start_time_seconds',
  'process_resident_memory_bytes',
  'process_open_fds',
  'process_max_fds',
  'nodejs_heap_size_used_bytes',
  'nodejs_eventloop_lag_p99_seconds',
].map((name) => `iwf_${name}`);

let registry: Registry | undefined;

/** One for the process, because prom-client's collectors cannot be stopped. */
export function processRegistry(): Registry {
  if (registry) return registry;
  registry = new Registry();
  collectDefaultMetrics({ register: registry, prefix: 'iwf_' });
  for (const { name } of registry.getMetricsAsArray()) if (!KEPT.includes(name)) registry.removeSingleMetric(name);
  return registry;
}
