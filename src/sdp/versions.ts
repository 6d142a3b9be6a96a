import { randomInt } from 'node:crypto';
import type { Body } from '../sip/types.js';
import type { Origin } from './session.js';

/** Our descriptions in one session. RFC 3264 8: the version rises when, and only when, the description changes. */
export class Versions {
  readonly #sessionId = String(randomInt(2 ** 32));
  #version = 0;
  #text = '';

  next(write: (origin: Origin) => Body): Body {
    const sessionId = this.#sessionId;
    const unchanged = write({ sessionId, version: this.#version });
    if (unchanged.text === this.#text) return unchanged;
    const body = write({ sessionId, version: ++this.#version });
    this.#text = body.text;
    return body;
  }
}
