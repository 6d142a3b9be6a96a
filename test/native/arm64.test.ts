import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { ARM64, compile, kernelSources, nativeFiles, nativeSources, nativeText } from '../support/probe.js';
import { scratch } from '../support/scratch.js';

const NODE_API = [
  ...['-isystem', dirname(createRequire(import.meta.url).resolve('node-addon-api'))],
  ...['-isystem', resolve(process.execPath, '../../include/node')],
  ...['-DNAPI_VERSION=8', '-DNAPI_CPP_EXCEPTIONS', '-DNODE_ADDON_API_CPP_EXCEPTIONS_ALL'],
];

test('what only x86 takes does not compile for ARM64', async () => {
  const path = scratch({ 'signed.cc': 'bool Negative(char c) { return c < 0; }' });
  await expect(compile(['-fsyntax-only', path('signed.cc')], ARM64)).rejects.toThrow('type-limits');
});

test('every source of the addon compiles for ARM64 without a warning', { timeout: 600_000 }, async () => {
  // Most of the time would go to reading the standard library again for each source.
  const standard = new Set(nativeFiles().flatMap((file) => nativeText(file).match(/^#include <\w+>$/gm) ?? []));
  const header = scratch({ 'standard.h': [...standard].join('\n') })('standard.h');
  const flags = ['-O3', ...NODE_API];
  await compile([...flags, '-c', header], ARM64);

  const kernels = kernelSources();
  expect(nativeSources()).toEqual(expect.arrayContaining(['binding/addon.cc', 'engine/shard.cc', 'dsp/resampler.cc']));
  for (const source of nativeSources()) {
    const depth = kernels.includes(source) ? ['-S', '-o', '-'] : ['-fsyntax-only'];
    await compile([...flags, '-include', header, '-Winvalid-pch', ...depth, source], ARM64);
  }
});
