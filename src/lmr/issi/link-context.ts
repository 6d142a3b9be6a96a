import type { Services } from '../../calls/services.js';
import type { IssiLinkConfig } from '../../config/issi-link.js';
import type { Request, SipEndpoint } from '../../sip/types.js';
import type { RadioDirectory } from '../directory.js';
import type { Clock } from '../timers.js';
import type { Refusal } from './conditions.js';

/** What the parts of one running link share. Its `log` carries the link's name. */
export interface LinkContext extends Services {
  readonly link: IssiLinkConfig;
  readonly endpoint: SipEndpoint;
  readonly directory: RadioDirectory;
  readonly clock: Clock;
  /** Counts it, and logs its cause. `reason` is from a fixed set. */
  readonly badInput: (reason: string, cause: string, about: object) => void;
  /** Answers a request with a refusal, and reports it as bad input. */
  readonly refuse: (request: Request, refusal: Refusal) => void;
}
