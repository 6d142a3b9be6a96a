import { createReadStream, statSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { type Command, InvalidArgumentError } from 'commander';
import { CaptureError } from '../capture/file/packet.js';
import { type Codec, CODECS } from '../core/codec.js';
import { systemReason } from '../system-error.js';
import { Progress } from './decode/progress.js';
import { EXIT_FAILURE, EXIT_USAGE, Failure } from './failure.js';
import { prepareFolder } from './folder.js';
import { printable } from './terminal.js';

interface Formats {
  readonly codec?: Codec;
  readonly codecsByPort?: ReadonlyMap<number, Codec>;
}

interface Options {
  readonly out?: string;
  readonly format?: Formats;
  readonly all?: true;
  readonly json?: true;
}

const STOP_SIGNALS = ['SIGINT', 'SIGTERM'] as const;

export function addDecodeCommand(program: Command): void {
  program
    .command('decode')
    .description('list the SIP, MCPTT floor and ISSI PTT events and the talk bursts of a packet capture')
    .argument('<capture>', 'a pcap or pcapng file, gzipped or not; - for standard input')
    .option('--out <dir>', 'write a WAV of each talk burst to this folder')
    .option('--format <[port=]codec>', `for RTP without SDP, or all RTP on a port: ${CODECS.join(', ')}`, addFormat)
    .option('--all', 'list heartbeats and each repeated message too')
    .option('--json', 'report as JSON')
    .action(decode);
}

function addFormat(text: string, formats: Formats = {}): Formats {
  const [, port, name = ''] = /^(?:(\d+)=)?(.*)$/s.exec(text) ?? [];
  const codec = CODECS.find((each) => each.toLowerCase() === name.trim().toLowerCase());
  if (!codec) throw new InvalidArgumentError(`Give CODEC or PORT=CODEC, with one of ${CODECS.join(', ')}.`);
  if (Number(port) > 65535) throw new InvalidArgumentError('A port is at most 65535.');
  if (port) return { ...formats, codecsByPort: new Map(formats.codecsByPort).set(Number(port), codec) };
  if (formats.codec) throw new InvalidArgumentError('Only one format can go without a port.');
  return { ...formats, codec };
}

function open(capture: string): { stream: Readable; bytes?: number } {
  if (capture === '-') {
    if (process.stdin.isTTY) throw new Failure('standard input is a terminal; pipe a capture in', EXIT_USAGE);
    return { stream: process.stdin };
  }
  try {
    const file = statSync(capture);
    if (file.isDirectory()) throw new Error('it is a folder');
    return { stream: createReadStream(capture), bytes: file.isFile() ? file.size : undefined };
  } catch (error) {
    throw new Failure(`cannot read ${capture}: ${systemReason(error)}`);
  }
}

/** Destroying the stream without an error ends it early. */
async function* chunksOf(stream: Readable, progress: Progress): AsyncGenerator<Buffer> {
  try {
    for await (const chunk of stream as AsyncIterable<Buffer>) {
      progress.add(chunk.length);
      yield chunk;
    }
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_STREAM_PREMATURE_CLOSE') return;
    throw new CaptureError(`cannot read it: ${systemReason(error)}`);
  }
}

async function decode(capture: string, { out, format, all, json }: Options): Promise<void> {
  const { decodeCapture } = await import('../capture/decode.js');
  const { JsonReport, TextReport } = await import('./decode/reports.js');
  const { stream, bytes } = open(capture);
  // Until it is read, a failure to open it has no listener.
  stream.on('error', () => undefined);
  const name = capture === '-' ? 'standard input' : capture;
  const progress = new Progress(bytes);
  const report = json ? new JsonReport() : new TextReport();

  let stoppedBy: 'signal' | 'reader' | undefined;
  const stop = (cause: typeof stoppedBy): void => {
    stoppedBy ??= cause;
    stream.destroy();
  };
  // So that open bursts are written, and no partial file stays.
  for (const signal of STOP_SIGNALS) process.once(signal, () => stop('signal'));

  let unread = false;
  /** Waits for a slow reader. If that has gone, only the WAVs are worth going on for. */
  async function print(text: string): Promise<void> {
    if (!text || unread) return;
    progress.clear();
    const error = await new Promise<NodeJS.ErrnoException | null | undefined>((resolve) =>
      process.stdout.write(text, resolve),
    );
    if (error && error.code !== 'EPIPE') console.error(`iwf: cannot write the timeline: ${systemReason(error)}`);
    unread = Boolean(error);
    if (unread && out === undefined) stop('reader');
  }

  try {
    if (out !== undefined) prepareFolder(out);
    const options = { out, all, ...format };
    const read = await decodeCapture(chunksOf(stream, progress), options, (events) => print(report.events(events)));
    if (stoppedBy === 'reader') return;
    const interrupted = { summary: { ...read.summary, whole: false }, error: 'interrupted' };
    const outcome = stoppedBy ? { ...read, ...interrupted } : read;
    await print(report.end(outcome));
    if (!json) for (const warning of outcome.warnings) console.error(`warning: ${printable(warning)}`);
    if (outcome.error === undefined) return;
    // Not a Failure, which would print a second JSON document.
    console.error(printable(`iwf: ${name}: ${outcome.error}`));
    process.exitCode = EXIT_FAILURE;
  } catch (error) {
    throw error instanceof CaptureError ? new Failure(`${name}: ${error.message}`) : error;
  } finally {
    progress.clear();
    stream.destroy();
  }
}
