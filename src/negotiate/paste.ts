// From an offer as someone saved it, to the message that was on the wire.

import { isUtf8 } from 'node:buffer';
import { encodingOf } from '../config/encoding.js';
import { SDP_TYPE } from '../sdp/session.js';
import { parseToken } from '../sip/headers.js';
import { isMultipart } from '../sip/multipart.js';
import { QuestionError } from './types.js';

export const MAX_PASTE_BYTES = 1 << 20;
const MAX_PREFIX_LENGTH = 200;

export interface Paste {
  /** The request line and headers, without Content-Length. None for SDP alone. */
  readonly head: readonly string[] | undefined;
  /** The body's Content-Type. */
  readonly type: string;
  /** With CRLF line ends. */
  readonly body: string;
  readonly notes: readonly string[];
}

/** `tcpdump -A` runs the packet's headers into it. */
const REQUEST_LINE = /INVITE +\S{1,2000} +SIP\/2\.0$/;
const SDP_START = /(?<![\w=-])v=0$/;
const DISSECTION = /Request-Line: INVITE |Session Description Protocol Version \(v\)/;
const SDP_LINE = /^[a-z]=/;
const HEADER = /^[\w.!%*+`'~-]+[ \t]*:/;
/** With the blank, so that a URI on a folded line is not taken for one. */
const PLAIN_HEADER = /^[\w-]+:( |$)/;

/** What is negotiated is all ASCII, so it does not matter which code page a log line or a display name is in. */
export function decodePaste(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  if (encoding === 'utf-32') throw new QuestionError('the offer is UTF-32, or not text; save it as UTF-8');
  return new TextDecoder(encoding === 'utf-8' && !isUtf8(bytes) ? 'latin1' : encoding).decode(bytes);
}

const linesOf = (text: string): string[] =>
  text
    .replace(/[\uFEFF\u200B]/g, '')
    .replaceAll('\u00A0', ' ')
    .split(/\r{0,2}\n|\r/)
    .map((line) => line.trimEnd().replace(/\^M$/, ''));

/** A log in JSON has the whole message in one string. */
const unescaped = (text: string): string =>
  text.replace(/(?:\\r)?\\n|\\(["\\/])/g, (_escape, character?: string) => character ?? '\n');

/** `ngrep -W byline` shows each CR as a dot. */
const undotted = (text: string): string =>
  /(?: SIP\/2\.0|^v=0)\.\r?$/m.test(text) ? text.replace(/\.(?=\r?$)/gm, '') : text;

const indentOf = (line: string): number => line.length - line.trimStart().length;
const withCrLf = (lines: readonly string[]): string => lines.map((line) => `${line}\r\n`).join('');

/** Takes off what stands before each line: a mail's `>`, or a log's time stamp, whose digits may change. */
function unprefixed([first = '', ...rest]: readonly string[], column: number): string[] {
  const prefix = first.slice(0, Math.min(column, MAX_PREFIX_LENGTH)).trim();
  const shape = new RegExp(`^\\s*${prefix.replace(/[^\w\s]/g, '\\$&').replace(/\d+/g, '\\d+')}`);
  const repeated = prefix !== '' && shape.test(rest.find(Boolean) ?? '');
  const lines = repeated ? rest.map((line) => line.replace(shape, '')) : rest;
  const indent = indentOf(lines.find(Boolean) ?? '');
  const flush = lines.map((line) => line.slice(Math.min(indent, indentOf(line))));
  // Each CR has become a line end of its own.
  const doubleSpaced = flush.length > 3 && flush[0] === '' && flush[2] === '';
  const single = doubleSpaced ? flush.join('\n').replaceAll('\n\n', '\n').split('\n').slice(1) : flush;
  return [first.slice(column), ...single];
}

/** The SDP that the lines begin with. It ends where the log goes on. */
function sdpIn(lines: readonly string[], notes: string[]): string[] {
  const filled = lines.map((line) => line.trim()).filter(Boolean);
  const goesOn = (line: string, at: number): boolean =>
    SDP_LINE.test(line) ? at === 0 || line !== 'v=0' : /^[acm]=/.test(filled[at + 1] ?? '');
  const end = filled.findIndex((line, at) => !goesOn(line, at));
  const sdp = end < 0 ? filled : filled.slice(0, end);
  const stray = sdp.find((line) => !SDP_LINE.test(line));
  if (stray) notes.push(`"${stray.slice(0, 60)}" is no SDP line, and counts for nothing. Was a long line wrapped?`);
  return sdp;
}

function multipartIn(lines: readonly string[], type: string): string[] {
  const boundary = parseToken(type).params.get('boundary') ?? '';
  const end = lines.findIndex((line) => line.trim() === `--${boundary}--`);
  const mustBeFlush = (line: string): boolean => /^(--|content-[\w-]+ *:|[a-z]=)/i.test(line);
  return (end < 0 ? lines : lines.slice(0, end + 1)).map((line) => (mustBeFlush(line.trim()) ? line.trim() : line));
}

/** Unfolds the headers, and says where they end. */
function headIn([requestLine = '', ...lines]: readonly string[]): { head: string[]; rest: string[] } {
  const head = [requestLine];
  for (const [at, line] of lines.entries()) {
    const text = line.trim();
    const folded = head.length > 1 && indentOf(line) > 0 && !PLAIN_HEADER.test(text);
    const ends = text === '' || text === 'v=0' || text.startsWith('--') || !(folded || HEADER.test(text));
    if (ends) return { head, rest: lines.slice(at) };
    head.push(folded ? `${head.pop() ?? ''} ${text}` : text);
  }
  return { head, rest: [] };
}

function inviteIn(lines: readonly string[]): Paste {
  const notes: string[] = [];
  const { head, rest } = headIn(lines);
  const valueOf = (name: RegExp): string | undefined => head.find((line) => name.test(line))?.replace(name, '');
  const isLength = /^(content-length|l)\s*:/i;
  const type = valueOf(/^(content-type|c)\s*:/i) ?? '';
  const start = rest.findIndex(Boolean);
  const content = start < 0 ? [] : rest.slice(start);
  const hasParts = isMultipart(type) || content[0]?.startsWith('--');
  const body = withCrLf(hasParts ? multipartIn(content, type) : sdpIn(content, notes));
  const [stated, present] = [Number(valueOf(isLength)), Buffer.byteLength(body)];
  // A closing boundary need not have a line end.
  if (Math.abs(stated - present) > 2) {
    notes.push(`Content-Length is ${stated}, and the body as pasted has ${present} bytes. The body was used as it is.`);
  }
  return { head: head.filter((line) => !isLength.test(line)), type, body, notes };
}

function find(text: string): Paste | undefined {
  const lines = linesOf(text);
  const from = (mark: RegExp): string[] | undefined => {
    const at = lines.findIndex((line) => mark.test(line));
    return at < 0 ? undefined : unprefixed(lines.slice(at), lines[at]?.search(mark) ?? 0);
  };
  const invite = from(REQUEST_LINE);
  if (invite) {
    const paste = inviteIn(invite);
    const several = invite.slice(1).some((line) => REQUEST_LINE.test(line));
    return several ? { ...paste, notes: [...paste.notes, 'The text has several INVITEs. This is the first.'] } : paste;
  }
  const sdp = from(SDP_START);
  const message = lines.some((line) => /\bSIP\/2\.0\b/.test(line));
  const notes = message ? ['The text has no line "INVITE <URI> SIP/2.0", so its SDP was judged alone.'] : [];
  return sdp && { head: undefined, type: SDP_TYPE, body: withCrLf(sdpIn(sdp, notes)), notes };
}

/** @throws QuestionError */
export function readPaste(text: string): Paste {
  if (text.trim() === '') throw new QuestionError('the offer is empty');
  if (text.includes('\0')) throw new QuestionError('the offer is not text; `iwf decode` reads captures');
  if (DISSECTION.test(text)) {
    throw new QuestionError('the offer is Wireshark\'s dissection; copy the message itself, from "Follow Stream"');
  }
  const paste = find(text) ?? find(unescaped(text)) ?? find(undotted(text));
  if (paste) return paste;
  throw new QuestionError('the offer has neither a line "INVITE <URI> SIP/2.0" nor the line "v=0" that begins an SDP');
}
