// The YAML layer: syntax, and the line of each key.

import { type ErrorCode, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from 'yaml';
import { ConfigError, type ConfigProblem, type KeyPath } from './problem.js';

export interface Source {
  /** Maps, lists and strings. Only the schema says what is a number, so `name: 007` keeps its zeros. */
  readonly tree: unknown;
  /** The line of a key, or of the nearest key above it that the file has. */
  lineOf(path: KeyPath): number;
}

type Advice = readonly [cause: string, fix: string];

const MAX_ALIAS_USES = 100_000;
const QUOTE = 'put the value in quotes';
const INDENT: Advice = ['the indentation or a bracket is wrong', 'line up the keys of one map, and close each [ and {'];

// The parser's own messages quote the file, which may hold a secret.
const SYNTAX: Partial<Record<ErrorCode, Advice>> = {
  BAD_DQ_ESCAPE: ['a backslash in double quotes starts no valid escape', 'use single quotes'],
  BAD_INDENT: INDENT,
  BAD_SCALAR_START: ['a value starts with a character that YAML reserves', QUOTE],
  BLOCK_AS_IMPLICIT_KEY: ['a value holds ": ", or the next line is indented too far', `line it up, or ${QUOTE}`],
  DUPLICATE_KEY: ['this key appears twice in one map', 'keep one'],
  MISSING_CHAR: ['a quote, comma, colon, dash or space is missing', 'write "key: value", and close each quote'],
  MULTILINE_IMPLICIT_KEY: ['a key has no ": " after it', 'write "key: value", with a space after the colon'],
  MULTIPLE_DOCS: ['a second YAML document starts here', 'remove the "---"'],
  TAG_RESOLVE_FAILED: ['a value that starts with "!" is a YAML tag', QUOTE],
};

function advise(code: ErrorCode, line: string): Advice {
  if (code === 'TAB_AS_INDENT' || /^ *\t/.test(line)) return ['a tab is used to indent', 'indent with spaces'];
  if (/[[{].*[^"']\$\{/.test(line)) return ['${NAME} inside [ ] or { } is read as YAML', QUOTE];
  if (/:\s+\[[\da-f:]+\]:\d/i.test(line)) return ['an IPv6 address in brackets is read as a list', QUOTE];
  return SYNTAX[code] ?? ['this is not valid YAML', 'check the indentation, and quote values that hold punctuation'];
}

export function readSource(written: string): Source {
  const text = written.replace(/^\uFEFF/, '').replace(/\r\n?/g, '\n');
  const lines = text.split('\n');
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { schema: 'failsafe', merge: true, lineCounter });
  const lineAt = (offset = 0): number => Math.max(1, lineCounter.linePos(offset).line);

  const problems = new Map<number, ConfigProblem>();
  const report = (line: number, [cause, fix]: Advice): void => {
    if (!problems.has(line)) problems.set(line, { line, path: '', cause, fix });
  };
  lines.forEach((line, index) => {
    if (/^[ -]*(\w+:?)?\u00a0/.test(line))
      report(index + 1, ['this line has a no-break space', 'retype it as a space']);
    if (line.startsWith('```')) report(index + 1, ['this is a Markdown code fence', 'remove the line']);
  });
  for (const { code, pos } of [...document.errors, ...document.warnings]) {
    const line = lineAt(pos[0]);
    report(line, advise(code, lines[line - 1] ?? ''));
  }
  if (!document.contents) report(1, ['the file holds no settings', 'start from config/gateway.yaml']);
  const anchors = new Set<string>();
  visit(document, {
    Node(role, node) {
      const line = lineAt(node.range?.[0]);
      if (role === 'key' && !isScalar(node)) report(line, ['a key is a list or a map', 'write "key: value"']);
      if (isAlias(node) && !anchors.has(node.source)) report(line, ['"*" starts an alias that has no anchor', QUOTE]);
      if (node.anchor) anchors.add(node.anchor);
    },
  });
  if (problems.size > 0) throw new ConfigError([...problems].sort(([a], [b]) => a - b).map(([, problem]) => problem));

  let tree: unknown;
  try {
    tree = document.toJS({ maxAliasCount: MAX_ALIAS_USES });
  } catch {
    const cause = 'aliases expand too far, or "<<" merges something that is not a map';
    throw new ConfigError([{ line: 1, path: '', cause, fix: 'write the values out' }]);
  }

  function lineOf(path: KeyPath): number {
    let node: unknown = document.contents;
    let offset = document.contents?.range[0];
    for (const key of path) {
      const pair = isMap(node) ? node.items.find((item) => isScalar(item.key) && item.key.value === key) : undefined;
      const mark = isSeq(node) ? node.get(key, true) : pair?.key;
      if (!isNode(mark)) break;
      offset = mark.range?.[0];
      node = pair ? pair.value : mark;
    }
    return lineAt(offset);
  }
  return { tree, lineOf };
}
