import { spawnSync } from 'node:child_process';
import { resolve } from 'node:path';
import { scratch } from './scratch.js';
import { vectorPath } from './vectors.js';

/** What xmllint finds wrong, by the 3GPP schemas and ours together. */
export function faultsOf(text) {
  const path = scratch({
    'all.xsd': `<schema xmlns="http://www.w3.org/2001/XMLSchema">
      <import namespace="urn:example:mcptt-schemas" schemaLocation="${vectorPath('mcptt', 'schemas', 'all.xsd')}"/>
      <import namespace="urn:x-lmr-mcx-iwf:extension:1" schemaLocation="${resolve(import.meta.dirname, '../../config/extension.xsd')}"/>
    </schema>`,
  });
  const { status, stderr, error } = spawnSync('xmllint', ['--nonet', '--noout', '--schema', path('all.xsd'), '-'], {
    input: text,
  });
  if (error) throw error;
  return status === 0 ? '' : String(stderr);
}
