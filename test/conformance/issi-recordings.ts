import { readdirSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { vectorPath } from '../support/vectors.js';

/** The datagrams of `field/azgate1` and the like. Their addresses are data: nothing is ever sent to them. */
export function recording(name) {
  const [folder, stem] = name.split('/');
  const file = readdirSync(vectorPath('p25-issi', folder)).find((entry) => entry.startsWith(`${stem}.jsonl`));
  const bytes = readFileSync(vectorPath('p25-issi', folder, file));
  const lines = (file.endsWith('.gz') ? gunzipSync(bytes) : bytes).toString().trim().split('\n');
  return lines.map((line) => JSON.parse(line));
}

export const recordingNames = (folder) =>
  readdirSync(vectorPath('p25-issi', folder))
    .filter((file) => file.includes('.jsonl'))
    .map((file) => `${folder}/${file.split('.')[0]}`);
