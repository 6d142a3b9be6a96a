import { once } from 'node:events';
import { get as httpGet, type IncomingMessage } from 'node:http';
import { get as httpsGet } from 'node:https';
import type { z } from 'zod';
import { problemSchema } from '../api/problem.js';
import { systemReason } from '../system-error.js';
import { EXIT_USAGE, Failure } from './failure.js';

const TIMEOUT_MS = 10_000;
const MAX_ANSWER_BYTES = 64 * 2 ** 20;

/** On node:http, since `fetch` refuses to connect to some ports. It follows no redirect, so the token goes nowhere else. */
export class ApiClient {
  readonly #base: URL;
  readonly #token: string;

  constructor(url: string, token = '') {
    const base = URL.parse(url.includes('://') ? url : `http://${url}`);
    if (!base || !/^https?:$/.test(base.protocol)) {
      throw new Failure('--url needs an http or https URL, such as http://127.0.0.1:8080', EXIT_USAGE);
    }
    base.pathname = base.pathname.replace(/\/?$/, '/');
    this.#base = base;
    this.#token = token.trim();
    if (!/^[!-~]+$/.test(this.#token)) {
      throw new Failure("set IWF_TOKEN to an operator's token from the configuration", EXIT_USAGE);
    }
  }

  async get<T>(path: string, schema: z.ZodType<T>): Promise<T> {
    const { origin } = this.#base;
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const { status, text } = await this.#exchange(path, signal).catch((error: unknown) => {
      const reason = signal.aborted ? `no answer in ${TIMEOUT_MS / 1000} s` : systemReason(error);
      throw new Failure(`cannot reach ${origin}: ${reason}; check --url, and that the gateway runs`);
    });
    const body = parseJson(text);
    const problem = problemSchema.safeParse(body).data;
    if (status !== 200 && problem) throw new Failure(`${origin} refused (${problem.code}): ${problem.detail}`);
    const answer = schema.safeParse(body);
    if (status === 200 && answer.success) return answer.data;
    throw new Failure(`${origin} does not answer as a gateway would (HTTP ${status}); check --url`);
  }

  async #exchange(path: string, signal: AbortSignal): Promise<{ status: number; text: string }> {
    const get = this.#base.protocol === 'https:' ? httpsGet : httpGet;
    const request = get(new URL(path, this.#base), { signal, headers: { authorization: `Bearer ${this.#token}` } });
    const [response] = (await once(request, 'response')) as [IncomingMessage];
    request.on('error', (error) => response.destroy(error));
    const chunks: Buffer[] = [];
    let length = 0;
    for await (const chunk of response as AsyncIterable<Buffer>) {
      length += chunk.length;
      if (length > MAX_ANSWER_BYTES) throw new Error('the answer is too long');
      chunks.push(chunk);
    }
    return { status: response.statusCode ?? 0, text: Buffer.concat(chunks).toString() };
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
