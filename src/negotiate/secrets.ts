import { readFileSync } from 'node:fs';
import { decodeText } from '../config/encoding.js';
import type { Environment } from '../config/reader.js';
import { readSource } from '../config/source.js';

const SECRET_KEYS = ['token', 'secret', 'password', 'username'];

function variablesIn(tree: unknown, isSecret = false): string[] {
  if (typeof tree === 'string')
    return isSecret ? [...tree.matchAll(/\$\{(\w+)\}/g)].flatMap(([, name]) => name ?? []) : [];
  if (!(tree instanceof Object)) return [];
  return Object.entries(tree).flatMap(([key, value]) => variablesIn(value, SECRET_KEYS.includes(key)));
}

/** A negotiation uses no credential, so each that the configuration takes from an unset variable gets a stand-in. */
export function withStandInSecrets(configPath: string, env: Environment): Environment {
  let names: string[];
  try {
    names = variablesIn(readSource(decodeText(readFileSync(configPath))).tree);
  } catch {
    // Loading the file will name the cause.
    return env;
  }
  const unset = names.filter((name) => !env[name]?.trim());
  return { ...env, ...Object.fromEntries(unset.map((name, at) => [name, String(at + 1)])) };
}
