import type { Unheard } from '../core/actions.js';
import type { UserId } from '../core/identity.js';
import type { BurstId, DownWord, Talk } from '../core/leg.js';
import type { Log } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import type { Leg } from './types.js';

/** Puts a call's floor events in the log and the metrics. */
export class CallJournal {
  readonly #log: Log;
  readonly #metrics: Metrics;
  /** When each request came that has had no answer yet. */
  readonly #unanswered = new Map<BurstId, number>();

  constructor(log: Log, metrics: Metrics) {
    this.#log = log;
    this.#metrics = metrics;
  }

  requested(burst: BurstId): void {
    this.#unanswered.set(burst, performance.now());
  }

  keepOnly(bursts: readonly BurstId[]): void {
    for (const burst of this.#unanswered.keys()) if (!bursts.includes(burst)) this.#unanswered.delete(burst);
  }

  told(leg: Leg, word: DownWord): void {
    if (word.word === 'taken' || word.word === 'idle' || word.word === 'ask' || word.word === 'withdraw') return;
    const { network } = leg;
    const since = this.#unanswered.get(word.burst);
    this.#unanswered.delete(word.burst);
    if (word.word === 'queued' && since === undefined) return;
    if (word.word === 'granted' && since !== undefined) {
      this.#metrics.floorAccess.observe({ network }, (performance.now() - since) / 1000);
    }
    const cause = 'cause' in word ? word.cause : undefined;
    this.#metrics.floorResults.inc({ network, result: word.word, cause: cause ?? '' });
    if (word.word !== 'granted') this.#log.info({ network, peer: leg.status().peer, cause }, `floor ${word.word}`);
  }

  began(leg: Leg, { talker, priority, emergency }: Talk): void {
    this.#log.info({ network: leg.network, peer: leg.status().peer, talker, priority, emergency }, 'floor taken');
  }

  unheard(
    { network }: Leg,
    reason: Unheard | 'withheld-encrypted' | 'withheld-clear',
    talker: UserId | undefined,
    detail?: string,
  ): void {
    this.#metrics.burstsUnheard.inc({ network, reason });
    this.#log.warn({ network, talker, reason, detail }, 'speech did not reach everyone');
  }
}
