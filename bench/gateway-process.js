import { spawn } from 'node:child_process';
import { join } from 'node:path';
import process from 'node:process';
import { createInterface } from 'node:readline';

const MAIN = join(import.meta.dirname, '../dist/cli/main.js');

/** Starts `iwf run`. `ready` gives its HTTP address. */
export function runGateway(file) {
  const child = spawn(process.execPath, [MAIN, 'run', '--config', file], { stdio: ['ignore', 'pipe', 'inherit'] });
  const ready = new Promise((resolve, reject) => {
    const lines = createInterface(child.stdout);
    lines.on('line', (line) => line.includes('"gateway ready"') && resolve(JSON.parse(line).http));
    child.once('exit', () => reject(new Error('the gateway did not start')));
  });
  return { child, ready };
}
