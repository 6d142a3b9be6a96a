import type { Services } from '../../calls/services.js';
import type { Link } from '../../calls/types.js';
import type { BrewLinkConfig } from '../../config/brew-link.js';

export function startBrewLink(link: BrewLinkConfig, { log }: Services): Promise<Link> {
  log.error({ link: link.name }, 'this version cannot run a tetra-brew link');
  return Promise.reject(new Error(`link ${link.name}: this version cannot run a tetra-brew link`));
}
