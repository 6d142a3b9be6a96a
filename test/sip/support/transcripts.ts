import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { vectorPath } from '../../support/vectors.js';

export const scenarios = () =>
  readdirSync(vectorPath('drachtio')).flatMap((file) => /^(.*)\.jsonl$/.exec(file)?.[1] ?? []);

export const readLines = (path) =>
  existsSync(path)
    ? readFileSync(path, 'utf8')
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line))
    : [];

function read(...path) {
  return readLines(vectorPath('drachtio', ...path)).map(({ dir, t_ms: at, data, enc }) => ({
    at,
    toServer: dir.endsWith('>server'),
    text: Buffer.from(data, enc ?? 'utf8').toString('latin1'),
  }));
}

/** A recording of the real server. Text stands for bytes, one character each; frames come without their length. */
export const transcript = (name) => ({
  control: read(`${name}.jsonl`).map((frame) => ({ ...frame, text: frame.text.replace(/^\d+#/, '') })),
  wire: read('wire', `${name}.jsonl`),
});
