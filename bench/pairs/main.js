// Prints the tables of docs/codecs.md.

import console from 'node:console';
import { cpus, loadavg } from 'node:os';
import process from 'node:process';
import { machine } from '../report.js';
import { hasRecordedSpeech, SHARED } from '../speech.js';
import { mean, median } from '../statistics.js';
import { CODECS } from './parties.js';
import { scorePairs } from './takes.js';

const TARGET = 0.83;
/** If the simulators' own timers are later than this, the delays say more about the machine than about the gateway. */
const MAX_LATENESS_MS = 10;

function table(title, cell) {
  const rows = [
    [title, ...CODECS],
    ['---', ...CODECS.map(() => '--:')],
    ...CODECS.map((from) => [from, ...CODECS.map((to) => cell(from, to))]),
  ];
  return `${rows.map((row) => `| ${row.join(' | ')} |`).join('\n')}\n`;
}

if (!hasRecordedSpeech) {
  console.error(`The speech clips and the scorer are expected in ${SHARED}.`);
  process.exit(2);
}
const { of, latenessMs } = await scorePairs(CODECS);
const load = loadavg()[0];
const stoi = (from, to) => mean(of(from, to, 'stoi'));
console.log(table('STOI, from \\ to', (from, to) => stoi(from, to).toFixed(3)));
console.log(table('Delay in ms, from \\ to', (from, to) => median(of(from, to, 'delayMs')).toFixed(0)));
console.log(`${machine()}, load average ${load.toFixed(1)}.`);
console.log(`The simulators' timers ran ${latenessMs.toFixed(1)} ms late at the 99th percentile.`);
if (latenessMs > MAX_LATENESS_MS || load > cpus().length)
  console.log('The machine was too busy for these delays to count.');
if (Math.min(stoi('IMBE', 'TETRA'), stoi('TETRA', 'IMBE')) < TARGET) process.exitCode = 1;
console.log(`The target for P25 with TETRA, ${TARGET} each way, is ${process.exitCode ? 'missed' : 'met'}.`);
