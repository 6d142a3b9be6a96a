const MAX_REASONS = 100;
const MAX_WARNINGS = 20;

/** What was found and what was passed over. */
export class Tally {
  readonly counts = {
    packets: 0,
    calls: 0,
    sip: 0,
    floor: 0,
    issi: 0,
    heartbeats: 0,
    rtp: 0,
    lost: 0,
    reordered: 0,
    duplicates: 0,
    late: 0,
    bursts: 0,
    encrypted: 0,
    files: 0,
  };
  /** Packets, by reason. */
  readonly skipped = new Map<string, number>();
  /** Packets of link types that are not read. */
  foreign = 0;
  readonly #warnings = new Map<string, string>();

  get warnings(): string[] {
    return [...this.#warnings.values()];
  }

  skip(reason: string, packets = 1): void {
    if (packets === 0) return;
    const key = this.skipped.has(reason) || this.skipped.size < MAX_REASONS ? reason : 'other';
    this.skipped.set(key, (this.skipped.get(key) ?? 0) + packets);
  }

  /** Only the first warning on a subject is kept. */
  warn(text: string, subject = text): void {
    if (this.#warnings.has(subject)) return;
    if (this.#warnings.size < MAX_WARNINGS) this.#warnings.set(subject, text);
    else this.#warnings.set('more', `only the first ${MAX_WARNINGS} warnings are shown`);
  }

  unknownLink(link: string): void {
    this.foreign++;
    this.skip(link);
    this.warn(`${link} is not supported; capture on Ethernet or loopback, or with "tcpdump -i any"`);
  }

  snapped(keptBytes: number): void {
    this.skip('cut short by the snap length');
    this.warn(`the snap length kept only ${keptBytes} bytes of each packet; capture again with "-s 0"`, 'snap');
  }
}
