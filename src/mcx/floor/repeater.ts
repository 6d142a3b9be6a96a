/** Sends a message again until it is answered. Starting a new one stops the old. */
export class Repeater {
  #timer: NodeJS.Timeout | undefined;

  /** Sends now and then at each interval, `times` in all. One interval after the last, gives up. */
  start(send: () => void, seconds: number, times: number, giveUp?: () => void): void {
    this.stop();
    if (times <= 0) {
      giveUp?.();
      return;
    }
    this.after(seconds, () => this.start(send, seconds, times - 1, giveUp));
    send();
  }

  after(seconds: number, then: () => void): void {
    this.stop();
    this.#timer = setTimeout(then, seconds * 1000);
  }

  stop(): void {
    clearTimeout(this.#timer);
  }
}
