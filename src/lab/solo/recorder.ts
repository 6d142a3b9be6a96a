import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type Audio, writeWav } from '../../audio/wav.js';
import { systemReason } from '../../system-error.js';

const MAX_FILES = 1000;
const MAX_BYTES = 2 ** 30;

/** One WAV for each talk burst, named by the time, so that no earlier run's is replaced. */
export class Recorder {
  readonly #folder: string | undefined;
  readonly #failed: (cause: string) => void;
  readonly #writes: Promise<void>[] = [];
  #bytes = 0;

  constructor(folder: string | undefined, failed: (cause: string) => void) {
    this.#folder = folder;
    this.#failed = failed;
  }

  /** The file's path, if it is to be written. `label` may be a peer's text. */
  keep(label: string, audio: Audio): string | undefined {
    if (this.#folder === undefined || audio.pcm.length === 0) return undefined;
    this.#bytes += audio.pcm.byteLength;
    if (this.#writes.length >= MAX_FILES || this.#bytes > MAX_BYTES) {
      this.#failed(`recording has stopped at its limit of ${MAX_FILES} files or 1 GiB`);
      return undefined;
    }
    const time = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
    const number = String(this.#writes.length + 1).padStart(4, '0');
    const path = join(this.#folder, `${time}-${number}-${label.replace(/[^\w]+/g, '-').slice(0, 60)}.wav`);
    this.#writes.push(
      writeFile(path, writeWav(audio), { flag: 'wx' }).catch((error: unknown) =>
        this.#failed(`cannot write ${path}: ${systemReason(error)}`),
      ),
    );
    return path;
  }

  async close(): Promise<void> {
    await Promise.all(this.#writes);
  }
}
