import type { Services } from '../calls/services.js';

/** Bad input is always counted, but a flood of it must not fill the log. */
const MAX_WARNINGS_A_SECOND = 20;

/** Counts it, and logs its cause. `reason` is from a fixed set. */
export type BadInput = (reason: string, cause: string, about: object) => void;

export function badInputReporter(link: string, { metrics, log }: Pick<Services, 'metrics' | 'log'>): BadInput {
  let warnings = { second: 0, count: 0 };
  return (reason, cause, about) => {
    metrics.badInput.inc({ link, reason });
    const second = Math.floor(performance.now() / 1000);
    if (second !== warnings.second) warnings = { second, count: 0 };
    if (warnings.count++ < MAX_WARNINGS_A_SECOND) log.warn({ ...about, reason, cause }, 'bad input');
  };
}
