// One end of a Brew connection, with one radio: a base station that logs in, or a core that is logged in to.

import type { Connection } from '../../lmr/brew/connection.js';
import { type Core, logIn } from '../../lmr/brew/login-client.js';
import { type LoginOptions, LoginServer } from '../../lmr/brew/login-server.js';
import {
  type CallId,
  CAUSE,
  EMERGENCY_LEVEL,
  type Message,
  newCallId,
  subscriberMessage,
} from '../../lmr/brew/messages.js';
import { formatAddress } from '../../net/address.js';
import { systemReason } from '../../system-error.js';
import { PING_MS, SimulatedTetra } from '../tetra/system.js';
import { type Burst, type Cast, framesOf, type Role } from './run.js';
import type { Stage } from './stage.js';

export interface TetraPart {
  readonly talkgroup: number;
  readonly unit: number;
  readonly emergency: boolean;
  readonly wait: boolean;
}

class BrewEnd extends SimulatedTetra {
  readonly #part: TetraPart;
  readonly #stage: Stage;
  #link: Connection | undefined;
  #ownCall: CallId | undefined;
  #called = false;
  #affiliated = false;

  constructor(part: TetraPart, stage: Stage, heard: (burst: Burst) => void) {
    super();
    this.#part = part;
    this.#stage = stage;
    this.messages.drain((message) => this.#narrate(message));
    this.disconnections.drain((reason) => stage.say(`the connection has ended: ${reason}`));
    this.heard.drain(({ unit, level, frames }) => {
      heard({ talker: `unit ${unit}`, codec: 'TETRA', frames, emergency: level === EMERGENCY_LEVEL, encrypted: false });
    });
  }

  /** The far end has a radio on the talkgroup. */
  get affiliated(): boolean {
    return this.#affiliated;
  }

  connect(connection: Connection): void {
    this.#link = connection;
    this.adopt(connection);
  }

  role(greet: Role['greet'], goodbye: () => Promise<void> | void): Role {
    const { talkgroup, unit, emergency, wait } = this.#part;
    return {
      greet,
      call: async () => {
        if (wait) await this.#stage.until(() => this.#called, `nobody called on talkgroup ${talkgroup}`);
      },
      talk: async (speech) => {
        const call = (this.#ownCall = newCallId());
        const level = emergency ? EMERGENCY_LEVEL : 0;
        const { outcome, cause } = await this.talk({ talkgroup, unit, call, level, frames: framesOf(speech, 'TETRA') });
        this.#ownCall = undefined;
        if (outcome === 'link-down') throw new Error('the connection ended before the speech did');
        if (outcome === 'ended') throw new Error(`the equipment ended the call, with cause ${cause ?? 0}; 2 is busy`);
      },
      close: async () => {
        if (this.#ownCall) this.send({ kind: 'group-idle', call: this.#ownCall, cause: CAUSE.ordinary });
        await Promise.all([goodbye(), this.#link?.close('the run is over')]);
      },
    };
  }

  #narrate(message: Message): void {
    const stage = this.#stage;
    const { talkgroup } = this.#part;
    if (message.kind === 'voice') stage.busy();
    else if (message.kind === 'group-tx') {
      this.#called ||= message.talkgroup === talkgroup;
      stage.busy();
      stage.say(`unit ${message.unit} calls talkgroup ${message.talkgroup} at level ${message.level}`);
    } else if ('talkgroups' in message) {
      this.#affiliated ||= message.kind === 'affiliate' && message.talkgroups.includes(talkgroup);
      stage.say(`${message.kind}: unit ${message.unit} ${message.talkgroups.slice(0, 20).join(' ')}`.trim());
    } else if ('cause' in message) stage.say(`${message.kind}, cause ${message.cause}`);
    else stage.unexpected(`a Brew message that is no part of a group call: ${message.kind}`);
  }
}

export const tetraStation =
  (part: TetraPart, core: Core): Cast =>
  (stage, heard) => {
    const { unit, talkgroup } = part;
    const end = new BrewEnd(part, stage, heard);
    const advice = 'check the URL, which most often ends in /brew/, the user name and the password';
    const greet = async (): Promise<void> => {
      const connecting = logIn(core, PING_MS, stage.ending).then(
        (connection) => end.connect(connection),
        (error: unknown) => {
          throw new Error(`cannot log in at ${core.url}: ${systemReason(error)}; ${advice}`);
        },
      );
      await stage.answered(connecting, `no answer from ${core.url}: check the address and any firewall`);
      end.send(subscriberMessage('register', unit));
      end.send(subscriberMessage('affiliate', unit, [talkgroup]));
      stage.say(`logged in, and unit ${unit} has affiliated to talkgroup ${talkgroup}`);
    };
    return Promise.resolve(
      end.role(greet, () => {
        end.send(subscriberMessage('deaffiliate', unit, [talkgroup]));
        end.send(subscriberMessage('deregister', unit));
      }),
    );
  };

export const tetraCore =
  (part: TetraPart, options: Pick<LoginOptions, 'listen' | 'tls' | 'accounts'>): Cast =>
  async (stage, heard) => {
    const end = new BrewEnd(part, stage, heard);
    let admitted = false;
    const server = await LoginServer.start({
      ...options,
      pingMs: PING_MS,
      admitted: (connection, username, source) => {
        admitted = true;
        end.connect(connection);
        stage.say(`${username} has logged in from ${source}`);
      },
      refused: (cause) => stage.unexpected(`a log-in was refused: ${cause}`),
    }).catch((error: unknown) => {
      throw new Error(`cannot listen on ${formatAddress(options.listen)}: ${systemReason(error)}`);
    });
    const url = `${options.tls ? 'https' : 'http'}://${formatAddress(server.address)}/brew/`;
    stage.say(`the core listens at ${url}`);
    const greet = async (): Promise<void> => {
      await stage.until(() => admitted, `nobody logged in: the equipment needs ${url}, the user name and the password`);
      if (!part.wait) await stage.until(() => end.affiliated, `no radio affiliated to talkgroup ${part.talkgroup}`);
    };
    return end.role(greet, () => server.close());
  };
