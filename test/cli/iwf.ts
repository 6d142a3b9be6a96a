import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { resolve } from 'node:path';
import { onTestFinished } from 'vitest';
import { ENV } from '../config/sample.js';

const MAIN = resolve(import.meta.dirname, '../../dist/cli/main.js');

/** Starts the built command. `done` gives its exit code and all its output. */
export function launch(args, env = {}) {
  const child = spawn(process.execPath, [MAIN, ...args], { env: { ...process.env, ...ENV, ...env } });
  onTestFinished(() => void child.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  return { child, output, done: once(child, 'close').then(([code]) => ({ code, ...output })) };
}

export const iwf = (...args) => launch(args).done;
