// Who may call in: a peer known by its password, by its address, or by both.

import type { SipRadioPeerConfig } from '../../config/sip-radio-link.js';
import { DigestGuard } from '../../net/digest.js';
import { inNetworks } from '../../net/networks.js';
import { parseNameAddr, parseSipUri } from '../../sip/headers.js';
import type { Request } from '../../sip/types.js';
import { Refusal } from './refusal.js';

export class Admission {
  readonly #callers: readonly SipRadioPeerConfig[];
  readonly #guard: DigestGuard;

  constructor(peers: readonly SipRadioPeerConfig[], realm: string) {
    this.#callers = peers.filter(({ dial }) => !dial);
    this.#guard = new DigestGuard(realm);
  }

  /** The peer that sent the request, or the WWW-Authenticate header that asks it to say. @throws Refusal */
  identify(request: Request): SipRadioPeerConfig | string {
    const client = request.source.host;
    const here = this.#callers.filter(({ hosts, password }) =>
      hosts.length > 0 ? inNetworks(client, hosts) : password !== undefined,
    );
    if (here.length === 0) throw new Refusal('unknown-peer', `no peer may call from ${client}`);
    const accounts = here.flatMap((peer) =>
      peer.password === undefined ? [] : { peer, username: peer.name, password: peer.password },
    );

    const authorization = request.header('Authorization');
    if (authorization !== undefined && accounts.length > 0) {
      const account = this.#guard.check(authorization, { method: request.method, uri: request.uri, client }, accounts);
      if (account === 'wrong') throw new Refusal('bad-credentials', 'the user name or password is wrong');
      return account === 'stale' ? this.#guard.challenge(true, client) : account.peer;
    }

    // Where several peers could call from this address, the From header chooses among them.
    const user = parseSipUri(parseNameAddr(request.header('From'))?.uri)?.user;
    const byAddress = here.filter(({ password }) => password === undefined);
    const peer = here.find(({ name }) => name === user) ?? (byAddress.length === 1 ? byAddress[0] : undefined);
    if (peer && peer.password === undefined) return peer;
    if (accounts.length > 0) return this.#guard.challenge(false, client);
    throw new Refusal('unknown-peer', `several peers may call from ${client}, and the From header names none of them`);
  }
}
