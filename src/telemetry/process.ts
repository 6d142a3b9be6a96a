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

let defaults: Registry | undefined;

/** Starts prom-client's collectors, once for the process since they cannot be stopped. Gives a way to read them. */
export function watchProcess(): () => Promise<string> {
  if (!defaults) {
    defaults = new Registry();
    collectDefaultMetrics({ register: defaults, prefix: 'iwf_' });
  }
  const all = defaults;
  const kept = Registry.merge([all]);
  for (const { name } of all.getMetricsAsArray()) if (!KEPT.includes(name)) kept.removeSingleMetric(name);
  return async () => {
    // Some of those that we keep are set by the collector of one that we do not.
    await all.getMetricsAsJSON();
    return kept.metrics();
  };
}
