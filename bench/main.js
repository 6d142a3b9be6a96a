// `npm run bench [-- PART... --rounds N --json]`. docs/performance.md has the method.

import console from 'node:console';
import process from 'node:process';
import { parseArgs } from 'node:util';
import { measure as blocked } from './media/blocked.js';
import { measure as capacity } from './media/capacity.js';
import { measure as memory } from './media/memory.js';
import { fanOut, forwarding, transcoding } from './media/parts.js';
import { measure as speechDelay } from './pairs/delay.js';
import { report } from './report.js';
import { measure as scale } from './scale/main.js';
import { measure as vocoders } from './vocoders.js';

const PARTS = {
  forwarding,
  transcoding,
  'fan-out': fanOut,
  vocoders,
  'speech-delay': speechDelay,
  capacity,
  blocked,
  memory,
  scale,
};

function readArguments() {
  const options = { rounds: { type: 'string', default: '3' }, talkers: { type: 'string' }, json: { type: 'boolean' } };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  const unknown = positionals.find((name) => !Object.hasOwn(PARTS, name));
  if (unknown) throw new Error(`there is no part ${unknown}; choose from ${Object.keys(PARTS).join(', ')}`);
  const [rounds, talkers] = [values.rounds, values.talkers].map((text) => text && Number(text));
  if (!(Number.isInteger(rounds) && rounds > 0 && rounds <= 100)) throw new Error('--rounds takes 1 to 100');
  if (talkers !== undefined && !(talkers > 0 && talkers <= 400 && talkers % 2 === 0)) {
    throw new Error('--talkers takes an even number up to 400');
  }
  return { names: positionals.length > 0 ? positionals : Object.keys(PARTS), json: values.json, rounds, talkers };
}

let asked;
try {
  asked = readArguments();
} catch (error) {
  console.error(`bench: ${error.message}`);
  process.exit(2);
}

const { names, json, ...options } = asked;
const rows = [];
for (const name of names) {
  console.error(`bench: ${name}`);
  try {
    rows.push(...(await PARTS[name](options)));
  } catch (error) {
    console.error(`bench: ${name} failed:`, error);
    process.exitCode = 1;
  }
}
report(rows, { json });
