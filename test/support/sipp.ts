import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { formatAddress } from '../../src/net/address.js';
import { mediaPorts } from './ports.js';

const HOST = '127.0.0.1';

/** Asks the kernel, since a probe would count as a call. */
async function isListening(transport, port) {
  const local = `0100007F:${port.toString(16).toUpperCase().padStart(4, '0')} 00000000:0000`;
  return (await readFile(`/proc/net/${transport}`, 'latin1')).includes(local);
}

/**
 * Runs SIPp on a free loopback port until it has made or taken `calls` calls, or the test ends.
 *
 * `scenario` is XML, or the name of a built-in one (`uac`, `uas`). With `remote` it calls that address; without, this
 * resolves once it listens. `finished` gives `{code, errors, messages}`: code 0 means that every call succeeded.
 */
export async function startSipp({ scenario, remote, transport = 'udp', calls = 1, seconds = 20, args = [] }) {
  const directory = await mkdtemp(join(tmpdir(), 'iwf-sipp-'));
  const ports = mediaPorts(10);
  const address = { host: HOST, port: ports.first };
  const isXml = scenario.includes('<');
  if (isXml) await writeFile(join(directory, 'scenario.xml'), scenario);
  const options = {
    [isXml ? '-sf' : '-sn']: isXml ? 'scenario.xml' : scenario,
    '-t': transport === 'tcp' ? 't1' : 'u1',
    '-i': HOST,
    '-p': address.port,
    '-mi': HOST,
    '-mp': ports.first + 4,
    '-ci': HOST,
    '-cp': ports.first + 2,
    '-m': calls,
    '-timeout': seconds,
    '-max_socket': 100,
    '-error_file': 'errors.log',
    '-message_file': 'messages.log',
  };
  const flags = ['-bind_local', '-nostdin', '-timeout_error', '-trace_err', '-trace_msg'];
  const child = spawn(
    'sipp',
    [...Object.entries(options).flat(), ...flags, ...args, ...(remote ? [formatAddress(remote)] : [])].map(String),
    { cwd: directory, stdio: ['ignore', 'ignore', 'pipe'] },
  );
  let stderr = '';
  child.stderr.on('data', (text) => (stderr += text));
  const read = (name) => readFile(join(directory, name), 'utf8').catch(() => '');
  const finished = once(child, 'close').then(
    async ([code]) => ({ code, errors: stderr + (await read('errors.log')), messages: await read('messages.log') }),
    (error) => ({
      code: -1,
      errors: `cannot run sipp (Debian: apt-get install sip-tester): ${error.message}`,
      messages: '',
    }),
  );
  let result;
  void finished.then((outcome) => (result = outcome));
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await finished;
    await rm(directory, { recursive: true });
  });
  if (!remote) {
    await vi.waitUntil(async () => result ?? (await isListening(transport, address.port)), {
      timeout: 15_000,
      interval: 20,
    });
    if (result) throw new Error(`SIPp did not start: ${result.errors}`);
  }
  return { address, finished };
}
