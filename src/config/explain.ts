import type { z } from 'zod';
import { type Finding, suggest } from './problem.js';

const KINDS: Partial<Record<string, readonly [kind: string, fix: string]>> = {
  object: ['a map', 'write "key: value" lines, indented, with a space after each colon'],
  array: ['a list', 'write [a, b], or one "- item" a line'],
  boolean: ['true or false', 'write one of the two'],
  number: ['a number of the kind due here', 'write digits with no unit or separator; only seconds and dB take a "."'],
};

/** Puts what zod found in the words of someone who edits YAML. The issue must carry its input. */
export function explain(issue: z.core.$ZodIssue): Finding {
  const path = issue.path.map((key) => (typeof key === 'number' ? key : String(key)));
  const finding = (cause: string, fix: string): Finding => ({ path, cause, fix });
  const { input } = issue;
  const quoted = typeof input === 'string' || typeof input === 'number' ? `"${input}"` : 'this';

  if (input === undefined && issue.code !== 'custom') return finding('this key is missing', 'add it');
  switch (issue.code) {
    case 'invalid_type': {
      const [kind, fix] = KINDS[issue.expected] ?? ['a single value', 'put it in quotes if it holds [ ] { } or ": "'];
      // Text in the place of a map or a list may be a misplaced secret.
      const structure = issue.expected === 'object' || issue.expected === 'array';
      return finding(`${structure ? 'this' : quoted} is not ${kind}`, fix);
    }
    case 'invalid_value':
      return finding(
        `${quoted} is not known`,
        suggest(typeof input === 'string' ? input : '', issue.values.map(String)),
      );
    case 'too_big':
      if (issue.origin === 'array') return finding('the list is too long', `give ${issue.maximum} at most`);
      return finding(`${quoted} is too large`, `use ${issue.maximum} or less`);
    case 'too_small':
      if (issue.origin === 'array') return finding('the list is too short', `give at least ${issue.minimum}`);
      if (issue.origin === 'string') return finding('the value is blank', 'give one');
      return finding(`${quoted} is too small`, `use ${issue.inclusive ? 'at least' : 'more than'} ${issue.minimum}`);
    case 'invalid_format':
      return finding('the value has the wrong form', issue.format === 'url' ? 'write an http(s) URL' : issue.message);
    case 'custom': {
      const expected: unknown = issue.params?.expected;
      return typeof expected === 'string'
        ? finding(issue.message, `write ${expected}`)
        : finding(issue.message, 'see docs/configuration.md');
    }
    default:
      return finding(issue.message, 'see docs/configuration.md');
  }
}
