import type { GroupId } from '../core/identity.js';

/** A partner follows its warning 148 with the regroup notice at once. The caller's voice is held meanwhile. */
const NOTICE_MS = 500;

/** Where to call a partner's group while it is in a regroup from a preconfigured group (TS 24.379 16.2.4). */
export class Detour {
  #regroup: GroupId | undefined;
  #wake: (() => void) | undefined;

  told(action: 'create' | 'remove', regroup: GroupId): void {
    if (action === 'create') this.#regroup = regroup;
    else if (this.#regroup === regroup) this.#regroup = undefined;
    this.#wake?.();
  }

  /** Gives the regroup of the notice that comes next, or else of the last one. */
  async find(): Promise<GroupId | undefined> {
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      timer = setTimeout(resolve, NOTICE_MS).unref();
    });
    clearTimeout(timer);
    return this.#regroup;
  }
}
