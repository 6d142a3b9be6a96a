import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { CheckedConfig } from '../config/load.js';
import { ConfigError, type ConfigProblem } from '../config/problem.js';

const READ_MS = 30_000;

export type Reading = CheckedConfig | { readonly problems: readonly ConfigProblem[] };

/** As `checkConfigFile`, on a thread of its own: a large file would hold up every floor. @throws ConfigError */
export async function readAside(path: string): Promise<CheckedConfig> {
  const worker = new Worker(new URL('read-worker.js', import.meta.url), { workerData: path });
  const signal = AbortSignal.timeout(READ_MS);
  try {
    const [reading] = (await once(worker, 'message', { signal })) as [Reading];
    if ('problems' in reading) throw new ConfigError(reading.problems, path);
    return reading;
  } catch (error) {
    throw signal.aborted ? new Error(`${path} was not read within ${READ_MS / 1000} s`) : error;
  } finally {
    void worker.terminate();
  }
}
