// Settings that are valid, and probably not what was meant.

import type { Config } from './schema.js';

export function configWarnings({ mcx, regroup }: Config): string[] {
  const warnings = mcx.partners.flatMap(({ defersFloor, mayRegroup, gms }, index) => {
    const partner = `mcx.partners[${index}]`;
    return [
      defersFloor && !gms && `${partner}.defersFloor serves only preconfigured regroups without ${partner}.gms`,
      mayRegroup.length > 0 && !mcx.gms && `${partner}.mayRegroup serves only preconfigured regroups without mcx.gms`,
    ];
  });
  if (regroup.enabled && regroup.requireProtection) {
    warnings.push('regroup.requireProtection refuses every regroup, since this version has no SRTP');
  }
  return warnings.filter((warning) => typeof warning === 'string');
}
