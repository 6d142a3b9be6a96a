import type { GroupId } from '../core/identity.js';

/** Runs the changes to one regroup one after another, so that each sees what the last one wrote. */
export class Turns {
  readonly #last = new Map<GroupId, Promise<unknown>>();

  take<T>(id: GroupId, change: () => Promise<T>): Promise<T> {
    const result = this.#last.get(id)?.then(change) ?? change();
    const done = (): void => {
      if (this.#last.get(id) === settled) this.#last.delete(id);
    };
    const settled = result.then(done, done);
    this.#last.set(id, settled);
    return result;
  }

  /** Settles when the changes that have been asked for are over. */
  async drained(): Promise<void> {
    await Promise.all(this.#last.values());
  }
}
