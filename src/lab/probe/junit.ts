import type { ProbeReport, ProbeResult } from './probe.js';

/** XML 1.0 has no way to write most control characters, or half a surrogate pair. */
const escaped = (text: string): string =>
  text
    .replace(/[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu, '\uFFFD')
    .replace(/[<>&"']/g, (character) => `&#${character.charCodeAt(0)};`);

const testCase = (name: string, seconds: number, content: string): string =>
  `    <testcase classname="iwf.lab.probe" name="${escaped(name)}" time="${seconds}">${content}</testcase>`;

const failure = (message: string): string => `<failure message="${escaped(message)}"/>`;

const isSkipped = ({ failed, outcome }: ProbeResult): boolean => !failed && outcome !== 'accepted';

function caseOf(result: ProbeResult): string {
  const { offer, seconds, outcome, answer, detail, failed } = result;
  const skipped = isSkipped(result) ? `<skipped message="${escaped(`${outcome} ${detail}`.trim())}"/>` : '';
  const output = answer === null ? '' : `<system-out>${escaped(`${answer}: ${detail}`)}</system-out>`;
  return testCase(offer, seconds, (failed ? failure(detail) : skipped) + output);
}

/** A format that is refused is a skipped test: the equipment need not have it. */
export function junitOf({ results, failures }: ProbeReport): string {
  const cases = [...results.map(caseOf), ...failures.map((cause) => testCase('probe', 0, failure(cause)))];
  const failed = results.filter((result) => result.failed).length + failures.length;
  const counts = `tests="${cases.length}" failures="${failed}" errors="0" skipped="${results.filter(isSkipped).length}"`;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    '<testsuites>',
    `  <testsuite name="iwf lab probe" ${counts}>`,
    ...cases,
    '  </testsuite>',
    '</testsuites>',
  ].join('\n');
}
