import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import process from 'node:process';
import { createInterface } from 'node:readline';

const MAIN = join(import.meta.dirname, '../dist/cli/main.js');

/** Starts `iwf run`. `ready` gives its HTTP address, and `announced` then has that whole line of the log. */
export function runGateway(file, nodeFlags = []) {
  const child = spawn(process.execPath, [...nodeFlags, MAIN, 'run', '--config', file], {
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
  });
  const announced = {};
  const ready = new Promise((resolve, reject) => {
    const lines = createInterface(child.stdout);
    lines.on(
      'line',
      (line) => line.includes('"gateway ready"') && resolve(Object.assign(announced, JSON.parse(line)).http),
    );
    child.once('exit', () => reject(new Error('the gateway did not start')));
  });
  return { child, ready, announced };
}

/** A gateway in a folder of its own, once it is ready. Its configuration must have an operator with the token `bench`. */
export async function startGateway(yaml, nodeFlags) {
  const folder = mkdtempSync(join(tmpdir(), 'iwf-bench-'));
  writeFileSync(join(folder, 'gateway.yaml'), yaml);
  const { child, ready, announced } = runGateway(join(folder, 'gateway.yaml'), nodeFlags);
  async function close() {
    if (child.kill()) await once(child, 'exit');
    rmSync(folder, { recursive: true });
  }
  const http = await ready.catch(async (error) => {
    await close();
    throw error;
  });
  async function send(method, path, body) {
    const headers = { authorization: 'Bearer bench', 'content-type': 'application/json' };
    const response = await globalThis.fetch(`http://${http}/v1/${path}`, {
      method,
      headers,
      body: JSON.stringify(body),
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${path} gave ${response.status}: ${text}`);
    return text && JSON.parse(text);
  }
  return { pid: child.pid, child, http, gms: announced.gms, send, close };
}
