// The rules' refusals as SIP answers (TS 24.379 16.2, 16.3), and back.

import type { GroupId } from '../core/identity.js';
import type { Refusal as Verdict, RefusalCode } from '../core/regroup-request.js';
import type { PartnerFailure } from '../regroup/types.js';
import type { Response } from '../sip/types.js';
import { Refusal, type WarningCode } from './refusal.js';

const WARNINGS: Partial<Record<RefusalCode, WarningCode>> = {
  'not-authorised': 160,
  'regroup-disabled': 160,
  'invalid-combination': 150,
  'unknown-group': 113,
  'temporary-group': 148,
  'already-regrouped': 148,
  'emergency-in-progress': 166,
  'e2ee-required': 301,
  'e2ee-not-permitted': 300,
  'lmr-codec-required': 302,
  'no-common-vocoder': 302,
  'regroup-id-in-use': 165,
};

const ON_REMOVAL: typeof WARNINGS = { 'not-authorised': 161, 'emergency-in-progress': 169 };

/** For a partner that gives the standard warning alone. */
const CODES: Readonly<Record<string, RefusalCode>> = {
  148: 'already-regrouped',
  160: 'not-authorised',
  165: 'regroup-id-in-use',
  166: 'emergency-in-progress',
};

const MAX_DETAIL_LENGTH = 400;

/** What has no warning of its own is a 480: the regroup cannot be served. */
export function refusalOf({ code, detail }: Verdict, action: 'create' | 'remove' = 'create'): Refusal {
  const warning = (action === 'create' ? WARNINGS : ON_REMOVAL)[code];
  return new Refusal(warning ? { warning } : 480, `${code}: ${detail}`);
}

const textsOf = (response: Response): string[] =>
  response.headerValues('Warning').flatMap((value) => /^399 \S+ "(.*)"$/.exec(value.trim())?.[1] ?? []);

export const hasWarning = (response: Response, warning: WarningCode): boolean =>
  textsOf(response).some((text) => text.startsWith(`${warning} `));

/** The partner's reason, if it gave one. */
export function codeOf(response: Response): string | undefined {
  const texts = textsOf(response);
  const own = texts.map((text) => /^([a-z][a-z0-9-]{0,63}): /.exec(text)?.[1]);
  return [...own, ...texts.map((text) => CODES[/^(\d{3}) /.exec(text)?.[1] ?? ''])].find(Boolean);
}

/** `groups` are those that the request was about. */
export function failureOf(response: Response, groups: readonly GroupId[] = []): PartnerFailure {
  const { status, reason } = response;
  const detail = `${status} ${textsOf(response).join('; ') || reason}`.slice(0, MAX_DETAIL_LENGTH);
  if (status === 408 || status >= 500) return { result: 'unreachable', detail };
  const group = groups.find((id) => detail.includes(`${id} `));
  return { result: 'refused', code: codeOf(response), group, detail };
}
