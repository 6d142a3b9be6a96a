// Voice between P25 and MCPTT while the gateway's JavaScript thread is blocked again and again.

import { join } from 'node:path';
import { performance } from 'node:perf_hooks';
import process from 'node:process';
import { setTimeout as delay } from 'node:timers/promises';
import { interleave } from '../statistics.js';
import { bothWays, spoiltFrames } from './capacity.js';
import { gateway } from './gateway.js';
import { trial } from './trial.js';

const STALLS = 4;

/** The wait for an answer over HTTP shows that the thread was blocked. */
async function stall({ pid, send }) {
  await delay(1000);
  process.kill(pid, 'SIGUSR2');
  const began = performance.now();
  await delay(50);
  await send('GET', 'links');
  const ms = performance.now() - began;
  if (ms < 500) throw new Error(`JavaScript was blocked for only ${ms} ms`);
  return ms;
}

export async function measure({ rounds }) {
  const stalls = [];
  async function meanwhile(running) {
    await delay(1500);
    for (let n = 0; n < STALLS; n++) stalls.push(await stall(running));
  }
  const relay = gateway({}, ['--import', join(import.meta.dirname, 'stall.js')]);
  const { runs } = await interleave(rounds, { runs: () => trial(relay, bothWays(20, 5), { seconds: 7, meanwhile }) });
  return [
    spoiltFrames('JavaScript blocked, 20 talkers', runs),
    { work: 'How long it was blocked each time', values: stalls, unit: 'ms' },
  ];
}
