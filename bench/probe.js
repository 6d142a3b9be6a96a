// Loaded into the gateway's process ahead of it, to say on request what the process holds.

import { createHook } from 'node:async_hooks';
import { readdirSync, readFileSync } from 'node:fs';
import process from 'node:process';
import { getHeapCodeStatistics } from 'node:v8';
import { isMainThread } from 'node:worker_threads';

/** Node's own list leaves out timers that do not keep the process alive, and those leak as well as any. */
function watchTimers() {
  const timers = new Set();
  let pruneAt = 0;
  const count = () => {
    for (const timer of timers) if (timer._destroyed) timers.delete(timer);
    pruneAt = 2 * timers.size + 100;
    return timers.size;
  };
  createHook({
    init(_id, type, _trigger, resource) {
      if (type !== 'Timeout') return;
      if (timers.size > pruneAt) count();
      timers.add(resource);
    },
  }).enable();
  return count;
}

function cpuMs() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Resident or swapped out. Mapped files are left out: the kernel drops their pages as it sees fit. */
function ownBytes() {
  const sizes = readFileSync('/proc/self/status', 'utf8').matchAll(/^(?:RssAnon|VmSwap):\s*(\d+)/gm);
  return [...sizes].reduce((sum, [, kib]) => sum + 1024 * kib, 0);
}

function holdings(countTimers) {
  const timers = countTimers?.();
  // The second frees what the first one's finalisers let go of.
  for (let pass = 0; pass < 2; pass++) globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  // The compiler goes on adding code for longer than any warm-up.
  const { code_and_metadata_size: code, bytecode_and_metadata_size: bytecode } = getHeapCodeStatistics();
  const [descriptors, threads] = ['fd', 'task'].map((list) => readdirSync(`/proc/self/${list}`).length);
  return { rss: ownBytes(), heap: heapUsed + external - code - bytecode, descriptors, threads, timers };
}

if (isMainThread) {
  const countTimers = new globalThis.URL(import.meta.url).searchParams.has('timers') ? watchTimers() : undefined;
  process.on('message', (asked) => process.send(asked === 'cpu' ? cpuMs() : holdings(countTimers)));
  process.on('disconnect', () => process.kill(process.pid));
}
