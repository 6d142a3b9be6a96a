// Loaded into the gateway: SIGUSR2 keeps its JavaScript thread busy for 500 ms.

import { performance } from 'node:perf_hooks';
import process from 'node:process';

process.on('SIGUSR2', () => {
  for (const until = performance.now() + 500; performance.now() < until;);
});
