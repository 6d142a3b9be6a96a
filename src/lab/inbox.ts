const MAX_ITEMS = 100_000;
const WAIT_MS = 15_000;

/** What a simulator has seen, in order, for a reader who may ask before or after it happens. */
export class Inbox<Item> {
  readonly #what: string;
  readonly #items: Item[] = [];
  readonly #waiting = new Set<() => void>();
  #read = 0;
  #watcher: ((item: Item) => void) | undefined;
  #keeps = true;

  /** `what` names an item, for the error when none comes. */
  constructor(what: string) {
    this.#what = what;
  }

  /** Read or not. The oldest go when there are too many. */
  get all(): readonly Item[] {
    return this.#items;
  }

  /** Shows each item to `watcher` as it comes, beginning with those that are there. */
  watch(watcher: (item: Item) => void): void {
    this.#watcher = watcher;
    this.#items.forEach((item) => watcher(item));
  }

  /** As `watch`, and keeps no more: a long run would fill the memory with voice. */
  drain(watcher: (item: Item) => void): void {
    this.watch(watcher);
    this.#keeps = false;
  }

  add(item: Item): void {
    this.#watcher?.(item);
    if (!this.#keeps) return;
    this.#items.push(item);
    if (this.#items.length > MAX_ITEMS) {
      this.#items.splice(0, MAX_ITEMS / 2);
      this.#read = Math.max(0, this.#read - MAX_ITEMS / 2);
    }
    for (const wake of this.#waiting) wake();
  }

  /** Counts everything so far as read. */
  skip(): void {
    this.#read = this.#items.length;
  }

  /** Forgets everything so far, and returns it. */
  clear(): Item[] {
    this.#read = 0;
    return this.#items.splice(0);
  }

  /** The first unread item that matches. It and all before it are then read. */
  next(matches: (item: Item) => boolean = () => true, waitMs = WAIT_MS): Promise<Item> {
    const missing = new Error(`no ${this.#what} came within ${waitMs / 1000} s`);
    return new Promise((resolve, reject) => {
      const look = (): void => {
        const at = this.#items.findIndex((item, index) => index >= this.#read && matches(item));
        if (at < 0) return;
        this.#read = at + 1;
        this.#waiting.delete(look);
        clearTimeout(timer);
        resolve(this.#items[at] as Item);
      };
      const timer = setTimeout(() => {
        this.#waiting.delete(look);
        reject(missing);
      }, waitMs).unref();
      this.#waiting.add(look);
      look();
    });
  }
}
