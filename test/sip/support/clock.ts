/** A clock that moves only when told to. */
export class VirtualClock {
  now = 0;
  #timers = new Set();

  get pending() {
    return this.#timers.size;
  }

  after(ms, action) {
    const timer = { at: this.now + ms, action };
    this.#timers.add(timer);
    return () => void this.#timers.delete(timer);
  }

  advance(ms) {
    const end = this.now + ms;
    for (;;) {
      const due = [...this.#timers].reduce(
        (first, timer) => (timer.at < (first?.at ?? Infinity) ? timer : first),
        undefined,
      );
      if (!due || due.at > end) break;
      this.#timers.delete(due);
      this.now = due.at;
      due.action();
    }
    this.now = end;
  }
}
