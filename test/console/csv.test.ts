import { expect, test } from 'vitest';
import { csvLine, exportHistory, MAX_EXPORTED } from '../../src/console/history/csv.js';

test.each([
  ['a "b", c\r\nd', '"a ""b"", c\r\nd"'],
  [null, '""'],
  [0, '"0"'],
  ['sip:a-b@c', '"sip:a-b@c"'],
  ...['=1', '+1', '-1', '@A1', ' =1', '＝1'].map((formula) => [formula, `"'${formula}"`]),
  ['\t=1', `"'\t'=1"`],
  ['a;=1;b', `"a;'=1;b"`],
])('the cell %j is written %s', (cell, written) => {
  expect(csvLine([cell, 'x'])).toBe(`${written},"x"\r\n`);
});

async function exportOf(total) {
  const history = async ({ type, before = total + 1, limit }) => {
    const length = Math.min(limit, before - 1);
    const entries = Array.from({ length }, (_, at) => ({ id: before - 1 - at, at: `t${before - 1 - at}`, type }));
    return { entries, next: entries.at(-1)?.id > 1 ? entries.at(-1).id : null };
  };
  const { file, ...rest } = await exportHistory({ history }, { type: 'wanted' }, {}, { progress: () => undefined });
  return { ...rest, rows: (await file.text()).split('\r\n').slice(1, -1) };
}

test('an export follows the pages to the end, with the same filter', async () => {
  const { rows, cutAt } = await exportOf(2500);
  expect(rows.map((row) => row.split(',', 3).join())).toEqual(
    Array.from({ length: 2500 }, (_, at) => `"${2500 - at}","t${2500 - at}","wanted"`),
  );
  expect(cutAt).toBeUndefined();
});

test('an export stops at its limit, and says where', async () => {
  const { rows, count, cutAt } = await exportOf(MAX_EXPORTED + 5);
  expect([rows.length, count, cutAt]).toEqual([MAX_EXPORTED, MAX_EXPORTED, 't6']);
});
