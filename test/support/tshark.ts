import { execFile } from 'node:child_process';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { writePcap } from './pcap.js';

const WARNING = 0x600000;
const FAULT_FIELDS = ['_ws.expert.severity', '_ws.expert.message', '_ws.malformed'];

/**
 * Has tshark dissect datagrams (see pcap.ts). `decodeAs` are its -d rules and `preferences` its -o settings.
 * Gives one object a packet, with each of `fields` as a list of strings, and every warning or error in `faults`.
 */
export async function tshark(datagrams, { decodeAs = [], preferences = [], fields = [] } = {}) {
  const folder = await mkdtemp(join(tmpdir(), 'iwf-tshark-'));
  try {
    const path = join(folder, 'capture.pcap');
    await writeFile(path, writePcap(datagrams));
    const each = (flag, values) => values.flatMap((value) => [flag, value]);
    const options = [...each('-d', decodeAs), ...each('-o', preferences), ...each('-e', [...fields, ...FAULT_FIELDS])];
    const { stdout } = await promisify(execFile)('tshark', ['-n', '-r', path, '-T', 'json', ...options], {
      maxBuffer: 1 << 26,
    });
    const layers = JSON.parse(stdout).map((packet) => packet._source.layers);
    return {
      packets: layers.map((layer) => Object.fromEntries(fields.map((field) => [field, layer[field] ?? []]))),
      faults: layers.flatMap((layer, index) => {
        const [severities, messages, malformed] = FAULT_FIELDS.map((field) => layer[field] ?? []);
        const serious = messages.filter((_, i) => Number(severities[i]) >= WARNING);
        return [...serious, ...malformed].map((message) => `packet ${index + 1}: ${message}`);
      }),
    };
  } finally {
    await rm(folder, { recursive: true });
  }
}
