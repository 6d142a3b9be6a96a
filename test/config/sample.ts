import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';

export const EXAMPLE_PATH = resolve(import.meta.dirname, '../../config/gateway.yaml');
export const EXAMPLE = readFileSync(EXAMPLE_PATH, 'utf8');
export const ENV = { IWF_TOKEN: 'hunter2-token' };

/** The example with each `[before, after]` applied once. */
export function edited(...edits) {
  return edits.reduce((text, [before, after]) => {
    if (!text.includes(before)) throw new Error(`the example has no "${before}"`);
    return text.replace(before, () => after);
  }, EXAMPLE);
}

/** The problems that `load` throws; none if it succeeds. */
export function problemsOf(load) {
  try {
    load();
    return [];
  } catch (error) {
    if (!error.problems) throw error;
    return error.problems;
  }
}
