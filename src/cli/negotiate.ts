import { createReadStream } from 'node:fs';
import type { Command } from 'commander';
import type { Negotiation, SipResponse } from '../negotiate/types.js';
import { systemReason } from '../system-error.js';
import { EXIT_FAILURE, EXIT_USAGE, Failure } from './failure.js';
import { printable, printJson, table } from './terminal.js';

interface Options {
  readonly config: string;
  readonly group: string;
  readonly link?: string;
  readonly peer?: string;
  readonly json?: true;
}

export function addNegotiateCommand(program: Command): void {
  program
    .command('negotiate')
    .description("show the gateway's answer to an SDP offer or an INVITE, and why; nothing is sent")
    .argument('<offer>', 'a file with the offer, or - for standard input')
    .requiredOption('--config <file>', 'the configuration, in YAML')
    .requiredOption('--group <id>', 'the group that is called')
    .option('--link <name>', "where the offer arrives: mcx, or one of the group's p25-issi and sip-radio links")
    .option('--peer <name>', "who sends it: a partner's domain, an RFSS or a SIP radio")
    .option('--json', 'report as JSON')
    .action(run);
}

async function readAtMost(path: string, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of (path === '-' ? process.stdin : createReadStream(path)) as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      length += chunk.length;
      if (length > maxBytes) throw new Error(`it is larger than ${maxBytes / 2 ** 20} MiB; cut it down to the INVITE`);
    }
  } catch (error) {
    throw new Failure(`cannot read ${path === '-' ? 'standard input' : path}: ${systemReason(error)}`, EXIT_USAGE);
  }
  return Buffer.concat(chunks);
}

async function run(path: string, options: Options): Promise<void> {
  const { loadConfig } = await import('../config/load.js');
  const { nearest } = await import('../config/problem.js');
  const { findGroup, negotiate } = await import('../negotiate/negotiate.js');
  const { decodePaste, MAX_PASTE_BYTES } = await import('../negotiate/paste.js');
  const { withStandInSecrets } = await import('../negotiate/secrets.js');
  const { QuestionError } = await import('../negotiate/types.js');

  const config = loadConfig(options.config, withStandInSecrets(options.config, process.env));
  const group = findGroup(config, options.group);
  if (!group) {
    const ids = config.groups.map(({ id }) => id);
    const meant = ids.find((id) => id.startsWith(`sip:${options.group}@`)) ?? nearest(options.group, ids);
    const advice = meant === undefined ? 'give the whole ID, with sip:' : `did you mean ${meant}?`;
    throw new Failure(`${options.config} has no group ${options.group}; ${advice}`, EXIT_USAGE);
  }
  const bytes = await readAtMost(path, MAX_PASTE_BYTES);
  let result: Negotiation;
  try {
    result = await negotiate({ config, group }, { ...options, offer: decodePaste(bytes) });
  } catch (error) {
    throw error instanceof QuestionError ? new Failure(error.message, EXIT_USAGE) : error;
  }
  if (options.json) printJson(result);
  else console.log(describe(result).join('\n\n'));
  if (!result.accepted) process.exitCode = EXIT_FAILURE;
}

const indented = (lines: readonly string[]): string => lines.map((line) => `  ${printable(line)}`).join('\n');

function describeResponse(heading: string, { status, reason, warning, answer }: SipResponse): string {
  const lines = [...(warning ? [`Warning: ${warning}`] : []), ...(answer?.trimEnd().split('\r\n') ?? [])];
  return `${heading}: ${status} ${reason}\n${indented(lines)}`.trimEnd();
}

function describe(result: Negotiation): string[] {
  const { input, group, link, peer, accepted, onceMended, codecs, path, notes } = result;
  const fates = codecs.map((it) => [it.payloadType, `${it.name} ${it.parameters}`.trim(), it.fate, it.reason]);
  const hops = path.map((it) => [
    `${it.direction} ${it.link}`,
    `${it.voice} ${it.talkerCodec} > ${it.listenerCodec}`,
    it.treatment,
    it.reason,
  ]);
  return [
    printable(`${input === 'invite' ? 'An INVITE' : 'An offer'} for ${group}, from ${peer} on link ${link}`),
    describeResponse(accepted ? 'Accepted' : 'Refused', result),
    ...onceMended.map((response) => describeResponse('Once that is mended', response)),
    ...(fates.length > 0 ? [table(['PT', 'CODEC', 'FATE', 'REASON'], fates)] : []),
    ...(hops.length > 0 ? [table(['PATH', 'VOICE', 'TREATMENT', 'REASON'], hops)] : []),
    `Notes\n${indented(notes)}`,
  ];
}
