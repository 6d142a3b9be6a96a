import { setTimeout as delay } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { StoreError } from './types.js';

export interface Statement {
  readonly sql: string;
  /** Without them, `sql` is a script of any number of statements, and gives no rows. */
  readonly values?: readonly (string | number | null)[];
}

export type Job = readonly Statement[] | 'close';
export type Answer = { readonly rows: unknown[] } | { readonly code: string; readonly message: string };

/** How many requests of each kind may wait. History therefore never takes a regroup's place in the queue. */
const LIMITS = { regroup: 4096, history: 16, background: 16 } as const;
/** `background` waits for the other two, which keep their order. */
export type Lane = keyof typeof LIMITS;

const WAIT_MS = 10_000;
const CLOSE_MS = 3000;

const CAUSES: readonly (readonly [RegExp, string])[] = [
  [/^SQLITE_(BUSY|LOCKED)/, 'another gateway or program has it open; each gateway needs its own dataDir'],
  [/^SQLITE_FULL/, 'the disk is full'],
  [/^SQLITE_IOERR_WRITE/, 'a write failed: the disk is full, over its quota or failing'],
  [/^SQLITE_(CORRUPT|NOTADB)/, 'it is corrupt; restore a backup, or move it away to start with no regroups'],
  [/^SQLITE_(READONLY|CANTOPEN|PERM)/, 'it cannot be opened for writing; check its owner and permissions'],
];

interface Request {
  readonly lane: Lane;
  readonly statements: readonly Statement[];
  readonly timer: NodeJS.Timeout;
  readonly resolve: (rows: unknown[]) => void;
  readonly reject: (error: StoreError) => void;
}

/** Hands transactions to the worker one at a time, so that one which is refused here was never begun. */
export class SqliteThread {
  readonly #file: string;
  readonly #worker: Worker;
  readonly #exited: Promise<void>;
  readonly #ordered = new Set<Request>();
  readonly #background = new Set<Request>();
  readonly #waiting = { regroup: 0, history: 0, background: 0 };
  #running: Request | undefined;
  /** Why it takes no more requests. */
  #ended: string | undefined;

  constructor(file: string) {
    this.#file = file;
    // The parent's flags, such as --input-type, may not suit a worker.
    this.#worker = new Worker(new URL('./sqlite-worker.js', import.meta.url), { workerData: file, execArgv: [] });
    this.#worker.on('message', (answer: Answer) => this.#answered(answer));
    this.#worker.on('error', (error) => (this.#ended = `the store's thread failed: ${error.message}`));
    this.#exited = new Promise((resolve) => {
      this.#worker.once('exit', () => {
        const cause = (this.#ended ??= "the store's thread ended");
        this.#running?.reject(this.error(cause));
        for (const request of [...this.#ordered, ...this.#background]) this.#refuse(request, cause);
        resolve();
      });
    });
  }

  error(cause: string): StoreError {
    return new StoreError(`${this.#file}: ${cause}`);
  }

  /**
   * One transaction; gives the rows of its last statement. The wait for its turn is bounded. Once begun it is never
   * given up, since the caller would then take for undone what may yet reach the disk.
   */
  run<Row>(lane: Lane, statements: readonly Statement[]): Promise<Row[]> {
    if (this.#ended) return Promise.reject(this.error(this.#ended));
    if (this.#waiting[lane] >= LIMITS[lane]) return Promise.reject(this.error('too many requests wait for the disk'));
    return new Promise<unknown[]>((resolve, reject) => {
      const timer = setTimeout(() => this.#refuse(request, `the disk was busy for ${WAIT_MS / 1000} s`), WAIT_MS);
      const request: Request = { lane, statements, timer, resolve, reject };
      this.#waiting[lane]++;
      (lane === 'background' ? this.#background : this.#ordered).add(request);
      this.#next();
    }) as Promise<Row[]>;
  }

  /** What is already waiting is done first. */
  async close(): Promise<void> {
    this.#ended ??= 'the store is closed';
    this.#next();
    await Promise.race([this.#exited, delay(CLOSE_MS, undefined, { ref: false })]);
    this.#worker.unref();
  }

  #dequeue(request: Request): void {
    clearTimeout(request.timer);
    this.#waiting[request.lane]--;
    this.#ordered.delete(request);
    this.#background.delete(request);
  }

  #refuse(request: Request, cause: string): void {
    this.#dequeue(request);
    request.reject(this.error(cause));
  }

  #next(): void {
    if (this.#running) return;
    const [request] = this.#ordered.size > 0 ? this.#ordered : this.#background;
    if (request) this.#dequeue(request);
    this.#running = request;
    const job: Job = request?.statements ?? 'close';
    if (request ?? this.#ended) this.#worker.postMessage(job);
  }

  #answered(answer: Answer): void {
    if ('rows' in answer) this.#running?.resolve(answer.rows);
    else this.#running?.reject(this.error(causeOf(answer.code, answer.message)));
    this.#running = undefined;
    this.#next();
  }
}

function causeOf(code: string, message: string): string {
  if (/bindings file|NODE_MODULE_VERSION/.test(message)) {
    return 'better-sqlite3 is not built for this Node.js; run "npm rebuild better-sqlite3"';
  }
  return CAUSES.find(([pattern]) => pattern.test(code))?.[1] ?? message;
}
