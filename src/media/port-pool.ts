import { PortsExhaustedError } from './types.js';

const partnerOf = (port: number): number => port ^ 1;

/**
 * Hands out the ports that have been free longest, so that a late packet of an old call finds nobody. A port that
 * `bind` finds taken goes to the back of the queue.
 */
export class PortPool {
  readonly total: number;
  readonly #range: string;
  /** The even ports of wholly free pairs, each with the turn at which it became free. Oldest first. */
  readonly #pairs = new Map<number, number>();
  /** Free ports whose partner is in use or out of range. */
  readonly #singles = new Map<number, number>();
  #turn = 0;

  constructor({ first, last }: { readonly first: number; readonly last: number }) {
    this.#range = `${first}-${last}`;
    if (!Number.isInteger(first) || !Number.isInteger(last) || first < 1 || last > 65535 || first > last) {
      throw new RangeError(`${this.#range} is not a range of ports`);
    }
    this.total = last - first + 1;
    for (let port = first; port <= last; port++) this.#free(port, 0);
  }

  get free(): number {
    return 2 * this.#pairs.size + this.#singles.size;
  }

  /** Takes an even port and the next. */
  takePair(bind: (port: number) => boolean): number {
    return this.#takeFrom(this.#pairs, bind) ?? this.#exhausted();
  }

  takeSingle(bind: (port: number) => boolean): number {
    const [singleFreed = Infinity] = this.#singles.values();
    const [pairFreed = Infinity] = this.#pairs.values();
    // While pairs are plentiful, splitting one is better than reusing a port early.
    const splitFirst = pairFreed < singleFreed && 4 * this.#pairs.size > this.total;
    const single = (): number | undefined => this.#takeFrom(this.#singles, bind);
    return (splitFirst ? (this.#split(bind) ?? single()) : (single() ?? this.#split(bind))) ?? this.#exhausted();
  }

  release(port: number): void {
    this.#free(port, ++this.#turn);
  }

  #free(port: number, turn: number): void {
    if (this.#singles.delete(partnerOf(port))) this.#pairs.set(port & ~1, turn);
    else this.#singles.set(port, turn);
  }

  #split(bind: (port: number) => boolean): number | undefined {
    let taken = 0;
    const even = this.#takeFrom(this.#pairs, (port) => bind((taken = port)) || bind((taken = port + 1)));
    if (even === undefined) return undefined;
    // The partner has been free at least as long as any pair that is left.
    this.#singles.set(partnerOf(taken), 0);
    return taken;
  }

  #takeFrom(queue: Map<number, number>, bind: (port: number) => boolean): number | undefined {
    let tries = queue.size;
    for (const port of queue.keys()) {
      if (tries-- === 0) break;
      const bound = bind(port);
      queue.delete(port);
      if (bound) return port;
      queue.set(port, ++this.#turn);
    }
    return undefined;
  }

  #exhausted(): never {
    throw new PortsExhaustedError(`no media port is free in ${this.#range}`);
  }
}
