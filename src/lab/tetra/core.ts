import { type LoginOptions, LoginServer } from '../../lmr/brew/login-server.js';
import type { Message } from '../../lmr/brew/messages.js';
import { formatAddress } from '../../net/address.js';
import { Inbox } from '../inbox.js';
import { PING_MS, SimulatedTetra } from './system.js';

/** A Brew core that the gateway logs in to. */
export class SimulatedCore extends SimulatedTetra {
  /** Why each log-in was refused. */
  readonly refusals = new Inbox<string>('refused log-in');
  /** The talkgroups of each affiliation. */
  readonly affiliations = new Inbox<readonly number[]>('affiliation');
  #server: LoginServer | undefined;
  #url = '';

  static async start(options: Pick<LoginOptions, 'listen' | 'tls' | 'accounts'>): Promise<SimulatedCore> {
    const core = new SimulatedCore();
    core.#server = await LoginServer.start({
      ...options,
      pingMs: PING_MS,
      admitted: (connection) => core.adopt(connection),
      refused: (cause) => core.refusals.add(cause),
    });
    core.#url = `${options.tls ? 'https' : 'http'}://${formatAddress(core.#server.address)}/brew/`;
    return core;
  }

  get url(): string {
    return this.#url;
  }

  async close(): Promise<void> {
    await Promise.all([this.#server?.close(), this.disconnect()]);
  }

  protected override receive(message: Message): void {
    super.receive(message);
    if (message.kind === 'affiliate') this.affiliations.add(message.talkgroups);
  }
}
