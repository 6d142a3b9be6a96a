import type { Urgency } from '../../core/emergency.js';
import { domainOf, parseUserId } from '../../core/identity.js';
import { splitBody } from '../../sip/multipart.js';
import type { Request } from '../../sip/types.js';
import { type McpttInfo, readMcpttInfo, writeMcpttInfo } from '../bodies/mcptt-info.js';
import type { Enclosures } from '../session-dialog.js';
import type { McxServices } from '../signalling.js';
import { awaitsName, INDICATORS, locationOf, priorityHeader, transition, urgencyOf } from './indicators.js';
import { EmergencyRequest, type Requester, startsOnly } from './requests.js';
import type { EmergencySignal, SignalSetup } from './signal.js';

/** The controlling function's side, towards a member or a constituent's server (TS 24.379 10.1.1.4.7, 10.1.1.4.8). */
export class EmergencyDownlink implements EmergencySignal {
  readonly close: () => void;
  readonly #services: McxServices;
  readonly #setup: SignalSetup;
  #sessionType: string | undefined;
  /** The state as the peer knows it. */
  #known: Urgency | undefined;
  /** It was told before the radio had named itself. */
  #nameless = false;
  #telling = false;
  /** What follows the ACK. */
  #owed: { info?: EmergencyRequest; update?: boolean } = {};

  constructor(services: McxServices, setup: SignalSetup) {
    this.#services = services;
    this.#setup = setup;
    this.close = services.switchboard.emergencies.watch(setup.group, () => void this.#tell());
  }

  requested(request: Request, asksForFloor: boolean): () => Record<string, string> {
    const { switchboard, config } = this.#services;
    const parts = splitBody(request.body);
    const said = readMcpttInfo(parts) ?? {};
    const info = this.#setup.dialog.connected ? said : startsOnly(said);
    const from = this.#requester(said);
    const asked = new EmergencyRequest(switchboard.emergencies, from, info);
    asked.vet();
    return () => {
      this.#sessionType ??= said.sessionType;
      // The radios, and the members who are not in the call, are brought in even if nobody talks.
      if (asked.apply(locationOf(parts)) && !asksForFloor) {
        queueMicrotask(() => switchboard.summon(from.group, from.user ?? undefined));
      }
      const urgency = this.#urgency;
      const starts = Object.keys(startsOnly(info)).length > 0;
      const partly = !(starts ? new EmergencyRequest(switchboard.emergencies, from, startsOnly(info)) : asked)
        .fulfilled;
      const named = urgency ?? this.#known;
      if (partly || (named && info[INDICATORS[named]] !== undefined)) this.#known = urgency;
      this.#owed = { info: partly ? asked : undefined, update: this.#misranked(request) };
      if (request.method === 'UPDATE') setImmediate(() => this.ready());
      return { ...(partly && { Warning: `399 ${config.mcx.domain} "149 SIP INFO request pending"` }) };
    };
  }

  inviting(info: McpttInfo): Enclosures {
    this.#sessionType = info.sessionType;
    this.#known = this.#urgency;
    const headers = this.#known && priorityHeader(this.#services.config.mcx, this.#known);
    return { info: transition(undefined, this.#known), headers };
  }

  ready(): void {
    const { dialog } = this.#setup;
    const { info, update } = this.#owed;
    this.#owed = {};
    if (info) {
      const headers = { 'Info-Package': 'g.3gpp.mcptt-info', 'Content-Disposition': 'Info-Package' };
      void dialog.inform({ headers, body: writeMcpttInfo(info.realState) });
    }
    // A re-INVITE that is due carries the right priority anyway.
    if (update && this.#known === this.#urgency)
      void dialog.update(priorityHeader(this.#services.config.mcx, this.#known));
    void this.#tell();
  }

  get #urgency(): Urgency | undefined {
    return urgencyOf(this.#services.switchboard.emergencies.state(this.#setup.group));
  }

  /** Another IWF has one dialog for all its radios, and names the one in emergency. It can name only its own. */
  #requester(info: McpttInfo): Requester {
    const { group, peer: via, partner, user: member, mayTalk } = this.#setup;
    const named = parseUserId(info.callingUser ?? '');
    const vouched = named !== undefined && domainOf(named) === partner.domain;
    if (!member) return { role: 'constituent', group, via, user: named ?? null, vouched, mayTalk };
    return { role: 'member', group, via, user: vouched ? named : member, vouched: true, mayTalk };
  }

  /** TS 29.379 6.6.3. An ordinary call may have any priority but those of the two states. */
  #misranked(request: Request): boolean {
    const { mcx } = this.#services.config;
    const { emergency, imminentPeril } = mcx.resourcePriority;
    const urgency = this.#urgency;
    const given = request.headerValues('Resource-Priority').map((value) => value.toLowerCase());
    if (given.includes(priorityHeader(mcx, urgency)['Resource-Priority'])) return false;
    return urgency ? given.length > 0 : given.includes(emergency) || given.includes(imminentPeril);
  }

  async #tell(): Promise<void> {
    const { switchboard, signalling, config, log, metrics } = this.#services;
    const { group, calledAs, peer, dialog } = this.#setup;
    const state = switchboard.emergencies.state(group);
    const urgency = urgencyOf(state);
    const due = urgency !== this.#known || (this.#nameless && typeof state?.user === 'string');
    if (this.#telling || !dialog.connected || !due || awaitsName(state, () => void this.#tell())) return;
    this.#nameless = state?.user === null;
    this.#telling = true;
    const parties = { requestUri: peer, callingUser: state?.user ?? signalling.identity, callingGroup: calledAs };
    const response = await dialog.reinvite({
      info: { sessionType: this.#sessionType, ...parties, ...transition(this.#known, urgency) },
      headers: priorityHeader(config.mcx, urgency),
    });
    this.#telling = false;
    this.#known = urgency;
    if (!response) return;
    if (response.status !== 200) {
      metrics.emergencyUntold.inc({ network: 'mcptt' });
      log.warn({ group, peer, status: response.status }, 'a peer was not told of an emergency');
    }
    await this.#tell();
  }
}
