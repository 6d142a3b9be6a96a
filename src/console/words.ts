// The API's terms, as a dispatcher says them. A term that is not listed shows as it is.

import type { Regroup } from './gateway/answers.js';

const wording =
  (words: Partial<Record<string, string>>) =>
  (term: string): string =>
    words[term] ?? term.replaceAll('-', ' ');

export const networkName = wording({
  mcptt: 'MCPTT',
  p25: 'P25',
  'p25-issi': 'P25',
  tetra: 'TETRA',
  'tetra-brew': 'TETRA',
  'sip-radio': 'SIP radio',
  console: 'Console',
  regroup: 'Regroup',
});

export const incidentName = wording({ emergency: 'Emergency', 'imminent-peril': 'Imminent peril', alert: 'Alert' });

export const e2eeName = wording({ 'not-permitted': 'Not permitted', permitted: 'Permitted', mandatory: 'Mandatory' });

export const causeName = wording({
  'pre-empted': 'pre-empted',
  'lost-floor': 'lost the floor',
  'no-listener': 'nobody was listening',
  'listener-late': 'a listener was late',
  'listener-refused': 'a listener refused it',
  'tail-cut': 'its end was cut',
  'withheld-encrypted': 'encrypted speech was withheld',
  'withheld-clear': 'clear speech was withheld',
});

export function regroupKind({ users, broadcast }: Pick<Regroup, 'users' | 'broadcast'>): string {
  if (users?.length) return broadcast ? 'User broadcast' : 'User regroup';
  return broadcast ? 'Broadcast' : 'Patch';
}

export const shortId = (id: string): string => /^sips?:(.+)@/.exec(id)?.[1] ?? id;

export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;

const twoDigits = (parts: readonly number[]): string[] => parts.map((part) => String(part).padStart(2, '0'));

/** Local, on the 24-hour clock. The date is left out if it is today's. */
export function clock(time: string | number): string {
  const at = new Date(time);
  const hours = twoDigits([at.getHours(), at.getMinutes(), at.getSeconds()]).join(':');
  if (at.toDateString() === new Date().toDateString()) return hours;
  return `${twoDigits([at.getFullYear(), at.getMonth() + 1, at.getDate()]).join('-')} ${hours}`;
}
