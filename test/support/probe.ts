import { execFile, execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll } from 'vitest';

const native = resolve(import.meta.dirname, '../../native');

export const SANITISED = [
  '-O1',
  '-DIWF_PORTABLE',
  '-D_GLIBCXX_ASSERTIONS',
  '-fsanitize=address,undefined,float-cast-overflow,float-divide-by-zero',
  '-fno-sanitize-recover=all',
];

const HOST = { compiler: ['g++'], emulator: [] };
export const ARM64 =
  process.arch === 'arm64' ? HOST : { compiler: ['aarch64-linux-gnu-g++', '-static'], emulator: ['qemu-aarch64'] };

/** The addon's sources and headers. Here and below, paths are from native/. */
export const nativeFiles = () => readdirSync(native, { recursive: true }).filter((path) => /\.(cc|h)$/.test(path));
export const nativeSources = () => nativeFiles().filter((path) => path.endsWith('.cc'));
export const nativeText = (path) => readFileSync(join(native, path), 'utf8');
export const kernelSources = () => nativeSources().filter((path) => nativeText(path).includes('RunKernel('));

/** Any warning rejects. */
export function compile(args, machine = HOST) {
  const [compiler, ...own] = machine.compiler;
  const strict = ['-std=c++20', '-Wall', '-Wextra', '-Werror', '-fno-math-errno', '-I.'];
  return promisify(execFile)(compiler, [...own, ...strict, ...args], { cwd: native });
}

/**
 * Compiles test/native/NAME-probe.cc before the suite, by default with the codec of that name.
 * The result runs it and gives its output.
 */
export function compiledProbe(name, flags, { machine = HOST, sources } = {}) {
  let folder;
  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), `iwf-${name}-`));
    sources ??= nativeSources().filter((path) => path.startsWith(`codec/${name}/`));
    await compile([...flags, ...sources, `../test/native/${name}-probe.cc`, '-o', join(folder, 'probe')], machine);
  }, 600_000);
  afterAll(() => rmSync(folder, { recursive: true }));
  return (args, input) => {
    const [command, ...rest] = [...machine.emulator, join(folder, 'probe'), ...args];
    return execFileSync(command, rest, { input, maxBuffer: 1 << 27 });
  };
}

export const floatsOf = (bytes) => new Float32Array(new Uint8Array(bytes).buffer);
