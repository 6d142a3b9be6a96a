import type { Group } from './cast.js';

const TIMEOUT_MS = 10_000;

/** A regroup, or the problem that refuses it. */
interface Answer {
  readonly id?: string;
  readonly code?: string;
  readonly detail?: string;
}

/** The dispatcher's side of the REST API. */
export class Desk {
  readonly #url: string;
  readonly #headers: Record<string, string>;

  constructor(url: string, token: string) {
    this.#url = url;
    this.#headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' };
  }

  async ask(groups: readonly Group[], broadcast = false): Promise<Answer> {
    const response = await this.#send('POST', 'regroups', { groups: groups.map(({ id }) => id), broadcast });
    return (await response.json()) as Answer;
  }

  async regroup(groups: readonly Group[], broadcast = false): Promise<string> {
    const { id, detail } = await this.ask(groups, broadcast);
    if (!id) throw new Error(`the regroup was refused: ${detail ?? 'no reason'}`);
    return id;
  }

  async remove(collection: string, id: string): Promise<void> {
    const { status } = await this.#send('DELETE', `${collection}/${encodeURIComponent(id)}`);
    if (status !== 204) throw new Error(`DELETE /v1/${collection}/${id} gave ${status}`);
  }

  #send(method: string, path: string, body?: object): Promise<Response> {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    return fetch(`${this.#url}/v1/${path}`, { method, headers: this.#headers, body: JSON.stringify(body), signal });
  }
}
