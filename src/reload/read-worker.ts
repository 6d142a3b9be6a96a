import { parentPort, workerData } from 'node:worker_threads';
import { checkConfigFile, ConfigError } from '../config/load.js';
import type { Reading } from './read.js';

function read(path: string): Reading {
  try {
    return checkConfigFile(path);
  } catch (error) {
    if (error instanceof ConfigError) return { problems: error.problems };
    throw error;
  }
}

parentPort?.postMessage(read(workerData as string));
