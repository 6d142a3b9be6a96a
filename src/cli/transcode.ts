import { randomUUID } from 'node:crypto';
import { existsSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, extname, join } from 'node:path';
import { type Command, Option } from 'commander';
import type { FileFormat } from '../audio/convert.js';
import { AudioFormatError } from '../audio/format-error.js';
import { systemReason } from '../system-error.js';
import { EXIT_USAGE, Failure } from './failure.js';
import { printable, printJson } from './terminal.js';

interface Options {
  readonly mode?: string;
  readonly level?: true;
  readonly json?: true;
}

const FORMATS: Partial<Record<string, FileFormat>> = {
  '.wav': 'WAV',
  '.awb': 'AMR-WB',
  '.imbe': 'IMBE',
  '.acelp': 'TETRA',
};
/** The whole file is held in memory. */
const MAX_INPUT_BYTES = 2 ** 30;

export function addTranscodeCommand(program: Command): void {
  const mode = new Option('--mode <mode>', 'AMR-WB mode of the output, from 6.60 to 23.85 kbit/s (the default)');
  program
    .command('transcode')
    .description("convert speech between .wav, .awb, .imbe and .acelp files with the gateway's codecs")
    .argument('<in>', 'the file to read')
    .argument('<out>', 'the file to write or replace')
    .addOption(mode.choices(Array.from({ length: 9 }, (_, i) => String(i))))
    .option('--level', "apply the gateway's level control, at its default settings")
    .option('--json', 'report as JSON')
    .action(transcode);
}

async function transcode(input: string, output: string, options: Options): Promise<void> {
  const [from, to] = [formatOf(input), formatOf(output)];
  if (options.mode !== undefined && to !== 'AMR-WB') throw new Failure('--mode needs a .awb output', EXIT_USAGE);
  const source = read(input, output);

  const { convert } = await import('../audio/convert.js');
  const level = options.level && (await import('../config/schema.js')).levelSchema.parse({});
  let result;
  try {
    result = convert(source, from, to, { mode: options.mode === undefined ? undefined : Number(options.mode), level });
  } catch (error) {
    throw error instanceof AudioFormatError ? new Failure(`${input}: ${error.message}`) : error;
  }
  const { bytes, seconds, copied, warning } = result;
  replace(output, bytes);

  if (options.json) {
    printJson({ from, to, seconds, copied, bytes: bytes.length, warnings: warning ? [warning] : [] });
    return;
  }
  if (warning) console.error(`warning: ${warning}`);
  console.log(`${printable(output)}: ${seconds.toFixed(2)} s, ${copied ? `${from} copied` : `${from} to ${to}`}`);
}

function formatOf(path: string): FileFormat {
  const format = FORMATS[extname(path).toLowerCase()];
  if (format) return format;
  throw new Failure(`${path}: the extension gives the format, and must be .wav, .awb, .imbe or .acelp`, EXIT_USAGE);
}

function read(input: string, output: string): Buffer {
  try {
    const file = statSync(input);
    if (!file.isFile()) throw new Error('it is not a regular file');
    if (file.size > MAX_INPUT_BYTES) throw new Error('it is larger than 1 GiB');
    const target = existsSync(output) ? statSync(output) : undefined;
    if (target?.dev !== file.dev || target.ino !== file.ino) return readFileSync(input);
  } catch (error) {
    throw new Failure(`cannot read ${input}: ${systemReason(error)}`);
  }
  throw new Failure(`${output} is the input; name another file`, EXIT_USAGE);
}

/** By a rename, so that the file is whole or untouched. */
function replace(output: string, bytes: Buffer): void {
  const partial = join(dirname(output), `.iwf-${randomUUID()}`);
  try {
    writeFileSync(partial, bytes, { flag: 'wx' });
    renameSync(partial, output);
  } catch (error) {
    if (existsSync(partial)) rmSync(partial);
    throw new Failure(`cannot write ${output}: ${systemReason(error)}`);
  }
}
