import { execFile, execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll } from 'vitest';

const root = resolve(import.meta.dirname, '../..');

export const SANITISED = [
  '-O1',
  '-DIWF_PORTABLE',
  '-D_GLIBCXX_ASSERTIONS',
  '-fsanitize=address,undefined,float-cast-overflow,float-divide-by-zero',
  '-fno-sanitize-recover=all',
];

/** Compiles one codec and its test/native/NAME-probe.cc before the suite. The result runs it and gives its output. */
export function compiledProbe(name, flags) {
  const codec = join(root, 'native/codec', name);
  let folder;
  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), `iwf-${name}-`));
    const sources = readdirSync(codec).filter((file) => file.endsWith('.cc'));
    const strict = ['-std=c++20', '-Wall', '-Wextra', '-Werror', '-fno-exceptions', `-I${join(root, 'native')}`];
    const main = join(root, `test/native/${name}-probe.cc`);
    await promisify(execFile)('g++', [...strict, ...flags, ...sources, main, '-o', join(folder, 'probe')], {
      cwd: codec,
    });
  }, 300_000);
  afterAll(() => rmSync(folder, { recursive: true }));
  return (args, input) => execFileSync(join(folder, 'probe'), args, { input, maxBuffer: 1 << 27 });
}
