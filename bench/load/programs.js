import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';

const BUILT = join(import.meta.dirname, '../../build/bench');
const changed = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function build(name) {
  const [source, header] = [`${name}.cc`, 'udp.h'].map((file) => join(import.meta.dirname, file));
  const program = join(BUILT, name);
  if (changed(program) > Math.max(changed(source), changed(header))) return program;
  mkdirSync(BUILT, { recursive: true });
  execFileSync('g++', ['-std=c++20', '-O2', '-Wall', '-Wextra', '-o', program, source], { stdio: 'inherit' });
  return program;
}

/** Starts one of this folder's programs, which ends when its input does. */
export function startProgram(name, args) {
  const child = spawn(build(name), args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const ended = once(child, 'close');
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  // One that has died is noticed by `read`.
  child.stdin.on('error', () => undefined);
  return {
    pid: child.pid,
    write: (...words) => child.stdin.write(`${words.join(' ')}\n`),
    async read() {
      const { value, done } = await lines.next();
      if (done) throw new Error(`${name} ended early`);
      return value.trim();
    },
    async close() {
      child.stdin.end();
      await ended;
    },
  };
}
