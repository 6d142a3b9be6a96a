// A part of `npm run bench` is a module that exports `measure({ rounds })`, which gives rows:
//   { work, values, unit, atMost | under, basis }
// `values` has one figure for each round, and their median is judged. A row with no limit only informs. `basis` says
// what a ratio was made of.

import console from 'node:console';
import { cpus, loadavg } from 'node:os';
import process from 'node:process';
import { median, ratios, spread } from './statistics.js';

export const machine = () => `${cpus().length} x ${cpus()[0]?.model}, Node.js ${process.version}`;

/** A row for our figures against a peer's from the same rounds. */
export function ratioRow(work, ours, { peer, peers, unit, ...limit }) {
  const basis = `${spread(ours)} against ${spread(peers)} ${unit}`;
  return { work, values: ratios(ours, peers), unit: `of ${peer}`, basis, ...limit };
}

function judge({ work, values, unit = '', atMost, under, basis = '' }) {
  const limit = atMost ?? under;
  const met = limit === undefined ? undefined : median(values) < limit || median(values) === atMost;
  const target = limit === undefined ? '' : `${atMost === undefined ? 'under' : 'at most'} ${limit}`;
  return { work, measured: `${spread(values)} ${unit}`.trim(), target, met, basis, values };
}

/** Prints a Markdown table, or JSON. A missed target sets the exit code. */
export function report(rows, { json = false } = {}) {
  const judged = rows.map(judge);
  if (judged.some(({ met }) => met === false)) process.exitCode = 1;
  if (json) return console.log(JSON.stringify({ machine: machine(), rows: judged }));
  const line = (cells) => console.log(`| ${cells.join(' | ')} |`);
  line(['Work', 'Median (range)', 'Target', 'Basis']);
  line(Array(4).fill('---'));
  for (const { work, measured, target, met, basis } of judged) {
    line([work, measured, met === false ? `${target}: MISSED` : target, basis]);
  }
  console.log(`\n${machine()}, load average ${loadavg()[0].toFixed(1)}.`);
}
