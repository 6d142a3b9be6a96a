// Keys that belong to regrouping, which this version accepts and does not act on.

import { formatPath, type KeyPath } from './problem.js';
import type { Config } from './schema.js';

export function notBuiltWarnings(config: Config, isSet: (path: KeyPath) => boolean): string[] {
  const partnerKeys = config.mcx.partners.flatMap((_, index) =>
    ['gms', 'defersFloor', 'mayRegroup'].map((key) => ['mcx', 'partners', index, key]),
  );
  const set = [['dataDir'], ['regroup'], ['mcx', 'gms'], ...partnerKeys].filter(isSet).map(formatPath);
  return set.length > 0 ? [`this version has no regrouping, so these have no effect: ${set.join(', ')}`] : [];
}
