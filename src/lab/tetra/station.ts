import { type Core, logIn } from '../../lmr/brew/login-client.js';
import { subscriberMessage } from '../../lmr/brew/messages.js';
import { PING_MS, SimulatedTetra } from './system.js';

/** A base station that logs in to the gateway. Nothing acknowledges what it says of its radios. */
export class SimulatedStation extends SimulatedTetra {
  /** @throws Error if the log-in fails. */
  async logIn(gateway: Core): Promise<void> {
    this.adopt(await logIn(gateway, PING_MS, new AbortController().signal));
  }

  affiliate(unit: number, talkgroups: readonly number[]): void {
    this.send(subscriberMessage('register', unit));
    this.send(subscriberMessage('affiliate', unit, talkgroups));
  }

  deaffiliate(unit: number, talkgroups: readonly number[]): void {
    this.send(subscriberMessage('deaffiliate', unit, talkgroups));
  }

  deregister(unit: number): void {
    this.send(subscriberMessage('deregister', unit));
  }
}
