import type { LinkContext } from './context.js';
import type { Registrations } from './registrations.js';

/** One base station's entries in the gateway's roster of radios. */
export class Enrolment {
  readonly #context: LinkContext;
  /** For each affiliation, the step that strikes it out: by then a reload may have renamed the radio or its group. */
  #entries = new Map<string, () => void>();

  constructor(context: LinkContext) {
    this.#context = context;
  }

  set(unit: number, talkgroup: number, affiliated: boolean): void {
    const { groups, directory, roster } = this.#context;
    const [key, group] = [`${unit} ${talkgroup}`, groups.get(talkgroup)];
    this.#entries.get(key)?.();
    if (affiliated && group) this.#entries.set(key, roster.add(group.id, directory.userOf(unit)));
    else this.#entries.delete(key);
  }

  /** The new entries come first, so that a radio that stays is never missed. */
  replace(registrations?: Registrations): void {
    const before = this.#entries;
    this.#entries = new Map();
    for (const talkgroup of this.#context.groups.keys()) {
      for (const unit of registrations?.membersOf(talkgroup) ?? []) this.set(unit, talkgroup, true);
    }
    for (const strike of before.values()) strike();
  }
}
