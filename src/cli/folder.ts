import { accessSync, constants, mkdirSync } from 'node:fs';
import { systemReason } from '../system-error.js';
import { Failure } from './failure.js';

/** For `--out`. */
export function prepareFolder(folder: string): void {
  try {
    mkdirSync(folder, { recursive: true });
    accessSync(folder, constants.W_OK);
  } catch (error) {
    throw new Failure(`cannot write to ${folder}: ${systemReason(error)}; name another folder with --out`);
  }
}
