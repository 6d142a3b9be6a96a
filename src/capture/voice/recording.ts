import { randomUUID } from 'node:crypto';
import { appendFileSync, existsSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { wavHeader } from '../../audio/wav.js';
import { bytesOf } from '../../media/samples.js';
import { systemReason } from '../../system-error.js';

const BLOCK_BYTES = 16_384;
const MAX_NAME = 40;

/** A WAV cannot be written. The message names the cause. */
export class RecordingError extends Error {
  override readonly name = 'RecordingError';
}

/** Of a talker's name, only letters, digits and hyphens reach the file system. */
export function fileNameOf(burst: number, talker = ''): string {
  const words = talker.replace(/^\w+:|@.*/gs, '').match(/[A-Za-z\d]+/g) ?? [];
  return `${['burst', String(burst).padStart(4, '0'), ...words].join('-').slice(0, MAX_NAME)}.wav`;
}

/** A WAV that grows under a hidden name, since a burst may yet prove to be encrypted. It holds no file open. */
export class Recording {
  readonly #partial: string;
  #waiting: Buffer[];
  #waitingBytes = 0;
  #bytes = 0;

  constructor(
    private readonly folder: string,
    private readonly rate: number,
  ) {
    this.#partial = join(folder, `.iwf-${randomUUID()}`);
    this.#waiting = [wavHeader(rate, 0)];
  }

  add(pcm: Int16Array): void {
    this.#waiting.push(bytesOf(pcm));
    this.#bytes += pcm.byteLength;
    this.#waitingBytes += pcm.byteLength;
    if (this.#waitingBytes >= BLOCK_BYTES) this.#write(() => this.#flush());
  }

  /** Gives the file's path. */
  keep(name: string): string {
    const path = join(this.folder, name);
    this.#write(() => {
      this.#flush();
      writeFileSync(this.#partial, wavHeader(this.rate, this.#bytes), { flag: 'r+' });
      renameSync(this.#partial, path);
    });
    return path;
  }

  discard(): void {
    if (existsSync(this.#partial)) this.#write(() => rmSync(this.#partial));
  }

  #flush(): void {
    appendFileSync(this.#partial, Buffer.concat(this.#waiting));
    [this.#waiting, this.#waitingBytes] = [[], 0];
  }

  #write(action: () => void): void {
    try {
      action();
    } catch (cause) {
      throw new RecordingError(`cannot write to ${this.folder}: ${systemReason(cause)}`, { cause });
    }
  }
}
