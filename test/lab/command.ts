import { resolve } from 'node:path';
import { onTestFailed } from 'vitest';
import { launch } from '../cli/iwf.js';
import { eventually } from '../support/network.js';

export const WAV = resolve(import.meta.dirname, '../../assets/speech/engine-7.wav');

/** Runs `iwf lab` with `--json`. `options` are flags by name; true stands for one with no value. */
export function lab(role, target, options, env) {
  const flags = Object.entries(options).flatMap(([name, value]) => [
    `--${name}`,
    ...(value === true ? [] : [`${value}`]),
  ]);
  const { child, output, done } = launch(['lab', role, target, '--json', ...flags], env);
  onTestFailed(() => console.error(output.stderr));
  const report = done.then(({ code, stdout, stderr }) => ({ code, stderr, ...JSON.parse(stdout || '{}') }));
  return {
    report,
    says: (text) => eventually(() => output.stderr, 60_000).toContain(text),
    interrupt: () => (child.kill('SIGINT'), report),
  };
}
