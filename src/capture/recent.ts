/** A table with a bound on its weight. What has gone longest without being set makes room. */
export class Recent<Value> {
  readonly #entries = new Map<string, { readonly value: Value; readonly weight: number }>();
  #weight = 0;

  constructor(
    private readonly capacity: number,
    private readonly evicted: (value: Value) => void = () => undefined,
  ) {}

  get(key: string): Value | undefined {
    return this.#entries.get(key)?.value;
  }

  set(key: string, value: Value, weight = 1): void {
    this.delete(key);
    this.#entries.set(key, { value, weight });
    this.#weight += weight;
    if (this.#weight <= this.capacity) return;
    // Several at once, since finding the oldest entry of a Map is not cheap.
    for (const [oldest, entry] of this.#entries) {
      if (oldest === key || this.#weight <= 0.9 * this.capacity) return;
      this.delete(oldest);
      this.evicted(entry.value);
    }
  }

  delete(key: string): void {
    this.#weight -= this.#entries.get(key)?.weight ?? 0;
    this.#entries.delete(key);
  }

  /** Removes the values that are `done`. */
  sweep(done: (value: Value) => boolean): void {
    for (const [key, { value }] of this.#entries) if (done(value)) this.delete(key);
  }
}
