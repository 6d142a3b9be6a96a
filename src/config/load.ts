import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { systemReason } from '../system-error.js';
import { crossCheck, sipEngineChoice } from './cross-checks.js';
import { decodeText } from './encoding.js';
import { explain } from './explain.js';
import { brewRoles } from './link-checks.js';
import { withPathsFrom } from './links.js';
import { ConfigError, type Finding, formatPath, type KeyPath, related } from './problem.js';
import { type Environment, Reader } from './reader.js';
import { type Config, configSchema } from './schema.js';
import { type Draft, isMapping, salvage } from './shape.js';
import { readSource } from './source.js';
import { configWarnings } from './warnings.js';

export { ConfigError, type ConfigProblem } from './problem.js';

export interface ParseOptions {
  /** Where relative paths start; the working directory unless given. */
  readonly dir?: string;
  readonly env?: Environment;
}

export interface CheckedConfig {
  readonly config: Config;
  readonly warnings: readonly string[];
}

/** @throws ConfigError with every problem in the text. */
export const parseConfig = (text: string, options: ParseOptions = {}): Config => check(text, options).config;

/** @throws ConfigError with every problem in the file. */
export const loadConfig = (path: string, env?: Environment): Config => checkConfigFile(path, env).config;

/** As `loadConfig`, with the warnings for whoever runs the command. */
export function checkConfigFile(path: string, env?: Environment): CheckedConfig {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    const cause = `cannot be read: ${systemReason(error)}`;
    throw new ConfigError([{ line: null, path: '', cause, fix: 'check the path and its permissions' }], path);
  }
  try {
    return check(decodeText(bytes), { dir: dirname(path), env });
  } catch (error) {
    throw error instanceof ConfigError ? new ConfigError(error.problems, path) : error;
  }
}

function check(text: string, { dir = '.', env = process.env }: ParseOptions): CheckedConfig {
  const source = readSource(text);
  const reader = new Reader(env);
  const input = reader.read(configSchema, source.tree);
  const result = configSchema.safeParse(input, { reportInput: true });
  const sip = valueAt(input, ['mcx', 'sip']);

  const invalid = (result.error?.issues ?? []).map(explain);
  // In a draft a faulty value looks like an absent one, which a cross-check would report a second time.
  const isNew = ({ path }: Finding): boolean =>
    !invalid.some((known) => known.path.length <= path.length && related(known.path, path));
  const findings = [
    ...reader.findings,
    ...invalid.filter((finding) => !reader.explains(finding)),
    ...(isMapping(sip) ? sipEngineChoice(Object.keys(sip)) : []),
    ...brewRoles(valueAt(input, ['links'])),
    ...crossCheck(result.data ?? (salvage(configSchema, input) as Draft<Config> | undefined) ?? {}).filter(isNew),
  ];
  if (!result.success || findings.length > 0) {
    const problems = findings
      .map((finding) => reader.conceal(finding))
      .map(({ path, cause, fix }) => ({ line: source.lineOf(path), path: formatPath(path), cause, fix }));
    throw new ConfigError(problems.sort((a, b) => a.line - b.line));
  }

  const links = result.data.links.map((link) => withPathsFrom(dir, link));
  const config = { ...result.data, links, dataDir: resolve(dir, result.data.dataDir) };
  return { config, warnings: configWarnings(config) };
}

const valueAt = (tree: unknown, path: KeyPath): unknown =>
  path.reduce((value, key) => (value instanceof Object ? (Reflect.get(value, key) as unknown) : undefined), tree);
