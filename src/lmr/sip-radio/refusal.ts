import { PortsExhaustedError } from '../../media/types.js';
import { UnacceptableSdp } from '../../sdp/session.js';
import { BodyError } from '../../sip/multipart.js';

/** The status for each reason. The reasons label `iwf_bad_input_total`. */
const STATUSES = {
  'bad-body': 400,
  'unknown-peer': 403,
  'bad-credentials': 403,
  'no-group': 404,
  'unsupported-extension': 420,
  'unusable-sdp': 488,
  'offer-pending': 491,
  'no-rtp-port': 503,
} as const;

/** A request that is answered with a failure. The message names the cause, and goes out as a warning. */
export class Refusal extends Error {
  readonly reason: keyof typeof STATUSES;
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;

  constructor(reason: keyof typeof STATUSES, cause: string, headers: Record<string, string> = {}) {
    super(cause.slice(0, 300));
    this.reason = reason;
    this.status = STATUSES[reason];
    this.headers = headers;
  }
}

/** The refusal that an error stands for. Any other error is a fault of ours, and is thrown again. */
export function refusalFor(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof BodyError) return new Refusal('bad-body', error.message);
  if (error instanceof UnacceptableSdp) return new Refusal('unusable-sdp', error.message);
  if (error instanceof PortsExhaustedError) return new Refusal('no-rtp-port', 'no media port is free');
  throw error;
}
