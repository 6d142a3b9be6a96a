// The API's answers, typed by the server's own schemas. Nothing of the server reaches the bundle.

import type { z } from 'zod';
import type { callList } from '../../api/calls.js';
import type { emergencyList } from '../../api/emergencies.js';
import type { groupList } from '../../api/groups.js';
import type { historyPage } from '../../api/history.js';
import type { linkList } from '../../api/links.js';
import type { operatorSchema } from '../../api/operator.js';
import type { dryRunAnswer, regroupList, regroupRequest } from '../../api/regroup-schemas.js';
import type { userList } from '../../api/users.js';

/** By the path under /v1. */
export interface Resources {
  readonly operator: z.output<typeof operatorSchema>;
  readonly groups: z.output<typeof groupList>;
  readonly users: z.output<typeof userList>;
  readonly regroups: z.output<typeof regroupList>;
  readonly calls: z.output<typeof callList>;
  readonly links: z.output<typeof linkList>;
  readonly emergencies: z.output<typeof emergencyList>;
}

export type Operator = Resources['operator'];
export type Group = Resources['groups']['groups'][number];
export type Regroup = Resources['regroups']['regroups'][number];
export type Call = Resources['calls']['calls'][number];
export type FloorRequest = Call['floor']['queue'][number];
export type Link = Resources['links']['links'][number];
export type HistoryPage = z.output<typeof historyPage>;
export type HistoryEntry = HistoryPage['entries'][number];
export type RegroupRequest = z.input<typeof regroupRequest>;
export type DryRun = z.output<typeof dryRunAnswer>;
