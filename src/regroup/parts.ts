import type { Regroup } from '../core/regroup.js';
import type { RegroupContext } from './context.js';
import type { Ledger } from './ledger.js';
import type { Registrar } from './registrar.js';
import type { Rounds } from './round.js';
import type { Survey } from './survey.js';
import type { Turns } from './turns.js';
import type { Messenger } from './types.js';

/** What the service's procedures share. */
export interface Parts extends Pick<RegroupContext, 'gms' | 'log'> {
  readonly ledger: Ledger;
  readonly survey: Survey;
  readonly registrar: Registrar;
  readonly rounds: Rounds;
  readonly turns: Turns;
  readonly messengerOf: (regroup: Regroup) => Messenger;
}
