/** A smaller file is done before anyone wonders. */
const BIG_BYTES = 20e6;
const REDRAW_MS = 200;
/** In a log: a line for each tenth of a file, or for so many bytes of a pipe. */
const LOG_BYTES = 100e6;

const megabytes = (bytes: number): string => `${Math.round(bytes / 1e6)} MB`;

/** On standard error. A terminal gets one line that is redrawn. */
export class Progress {
  #read = 0;
  #shownBytes = 0;
  #shownAt = 0;
  #drawn = false;

  /** A pipe has no `total`. */
  constructor(private readonly total: number | undefined) {}

  add(bytes: number): void {
    const read = (this.#read += bytes);
    const { total } = this;
    if ((total ?? read) < BIG_BYTES) return;
    const due = process.stderr.isTTY
      ? performance.now() - this.#shownAt >= REDRAW_MS
      : read - this.#shownBytes >= (total ? total / 10 : LOG_BYTES);
    if (!due) return;
    [this.#shownBytes, this.#shownAt, this.#drawn] = [read, performance.now(), process.stderr.isTTY];
    const text = `read ${megabytes(read)}${total ? ` of ${megabytes(total)} (${Math.floor((100 * read) / total)}%)` : ''}`;
    process.stderr.write(this.#drawn ? `\r${text}` : `${text}\n`);
  }

  /** Makes way for other output. */
  clear(): void {
    if (this.#drawn) process.stderr.write('\r\x1b[K');
    this.#drawn = false;
  }
}
