import type { Services } from '../../calls/services.js';
import type { GroupConfig } from '../../config/schema.js';
import type { SipRadioLinkConfig } from '../../config/sip-radio-link.js';
import type { Request, SipEndpoint } from '../../sip/types.js';
import type { BadInput } from '../bad-input.js';
import type { Refusal } from './refusal.js';

export const CAPABILITIES = {
  Allow: 'INVITE, ACK, BYE, CANCEL, OPTIONS, UPDATE',
  Accept: 'application/sdp',
  Supported: 'timer',
};

/** What the parts of one running link share. Its `log` carries the link's name. */
export interface LinkContext extends Services {
  readonly link: SipRadioLinkConfig;
  readonly group: GroupConfig;
  /** The wire does not say, so the group's `lmrE2ee` does. */
  readonly encrypted: boolean;
  readonly endpoint: SipEndpoint;
  readonly badInput: BadInput;
  /** Answers a request with a refusal, and reports it as bad input. */
  readonly refuse: (request: Request, refusal: Refusal) => void;
}
