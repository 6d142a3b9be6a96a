import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { noise, peak, syllables } from '../media/signals.js';
import { compiledProbe, floatsOf, kernelSources } from '../support/probe.js';

/** Results that are numbers, and how far the paths may differ in any one, as a share of the largest. */
const MEASURES = [
  { kernel: 'resample-16000-8000', source: 'dsp/resampler.cc', tolerance: 1e-6 },
  { kernel: 'resample-8000-16000', source: 'dsp/resampler.cc', tolerance: 1e-6 },
  { kernel: 'resample-8000-48000', source: 'dsp/resampler.cc', tolerance: 1e-6 },
  { kernel: 'resample-44100-16000', source: 'dsp/resampler.cc', tolerance: 1e-6 },
  { kernel: 'spectrum', source: 'codec/imbe/fft.cc', tolerance: 1e-6 },
  { kernel: 'pitch-error', source: 'codec/imbe/pitch.cc', tolerance: 1e-5 },
  // A phasor gathers the rounding of each of its 160 turns.
  { kernel: 'oscillators', source: 'codec/imbe/oscillators.cc', tolerance: 3e-5 },
  // Whole numbers up to 32,767, so this is 3.
  { kernel: 'envelope', source: 'codec/tetra/analysis.cc', tolerance: 1e-4 },
  { kernel: 'all-zero', source: 'codec/tetra/subframe.cc', tolerance: 1e-6 },
  { kernel: 'all-pole', source: 'codec/tetra/subframe.cc', tolerance: 1e-6 },
  { kernel: 'convolve', source: 'codec/tetra/subframe.cc', tolerance: 1e-6 },
  { kernel: 'convolve-tail', source: 'codec/tetra/subframe.cc', tolerance: 1e-6 },
  { kernel: 'correlate', source: 'codec/tetra/subframe.cc', tolerance: 1e-6 },
  { kernel: 'dot', source: 'codec/tetra/subframe.cc', tolerance: 1e-6 },
];

/** Results that are choices. Rounding could tip a near tie, but this input has none. */
const SEARCHES = [
  { kernel: 'pitch-period', source: 'codec/imbe/pitch.cc' },
  { kernel: 'envelope-codebook', source: 'codec/tetra/analysis.cc' },
  { kernel: 'open-loop-pitch', source: 'codec/tetra/pitch.cc' },
  { kernel: 'closed-loop-pitch', source: 'codec/tetra/pitch.cc' },
  { kernel: 'pulses', source: 'codec/tetra/pulses.cc' },
];

test('every source with a kernel is among those compared', () => {
  expect(new Set([...MEASURES, ...SEARCHES].map(({ source }) => source))).toEqual(new Set(kernelSources()));
});

const cpu = readFileSync('/proc/cpuinfo', 'utf8');
const hasAvx2 = process.arch === 'x64' && /\bavx2\b/.test(cpu) && /\bfma\b/.test(cpu);

describe.skipIf(!hasAvx2)('the AVX2 path against the portable path', () => {
  const probe = compiledProbe('kernels', ['-O2', '-fsanitize=address'], {
    sources: [...kernelSources(), 'codec/tetra/excitation.cc'],
  });
  const voice = syllables(8000, 4);
  const hiss = noise(voice.length, 'room');
  const speech = Float32Array.from(voice, (sample, n) => sample + 1.3 * (hiss[n] - 127.5));
  const onBoth = (kernel) => ['chosen', 'portable'].map((path) => floatsOf(probe([kernel, path], speech)));

  test('the processor chooses eight lanes, and the portable path has four', () => {
    expect(onBoth('lanes').map(([lanes]) => lanes)).toEqual([8, 4]);
  });

  test.for(MEASURES)('$kernel agrees within $tolerance', ({ kernel, tolerance }) => {
    const [avx2, portable] = onBoth(kernel);
    expect(avx2).toHaveLength(portable.length);
    const difference = peak(avx2.map((value, i) => value - portable[i])) / peak(portable);
    expect(difference).toBeLessThan(tolerance);
    // A fused multiplication rounds differently, so no difference at all would mean that one path ran twice.
    expect(difference).toBeGreaterThan(0);
  });

  test.for(SEARCHES)('$kernel makes the same choices', ({ kernel }) => {
    const [avx2, portable] = onBoth(kernel);
    expect(avx2).toEqual(portable);
    expect(new Set(portable).size).toBeGreaterThan(20);
  });
});
