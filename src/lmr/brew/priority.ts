// A link's table between TETRA priorities and the gateway's scale of 0-255. Each row holds until the next one.

import type { BrewLinkConfig } from '../../config/brew-link.js';

type Table = BrewLinkConfig['priorities'];

export const priorityOfLevel = (table: Table, level: number): number =>
  (table.findLast((row) => row.level <= level) ?? table[0])?.priority ?? 0;

export const levelOfPriority = (table: Table, priority: number): number =>
  (table.findLast((row) => row.priority <= priority) ?? table[0])?.level ?? 0;
