import type { Emergencies } from '../../calls/emergencies.js';
import { type Declaration, type EmergencyChange, URGENCIES, type Urgency } from '../../core/emergency.js';
import { type GroupId, parseGroupId, parseUserId, type UserId } from '../../core/identity.js';
import { splitBody } from '../../sip/multipart.js';
import type { Body, Request, Response } from '../../sip/types.js';
import { type McpttInfo, readMcpttInfo } from '../bodies/mcptt-info.js';
import type { Enclosures } from '../session-dialog.js';
import type { McxServices } from '../signalling.js';
import { awaitsName, INDICATORS, infoOf, locationOf, priorityHeader, transition, urgencyOf } from './indicators.js';
import { EmergencyRequest, startsOnly } from './requests.js';
import type { EmergencySignal, SignalSetup } from './signal.js';

export interface Cancel {
  readonly kind: Urgency;
  readonly user: UserId | null;
  /** Whose emergency it was, if it began on our side. */
  readonly declarer: UserId | null;
}

/** Those that began on our side of the server above. */
const ownOf = (emergencies: Emergencies, group: GroupId): Declaration[] =>
  emergencies.of(group).filter((each) => each.group === group && !each.fromAbove && each.kind !== 'alert');

/** The cancel that the server above must hear of. A timer that runs out here is none: that server has its own. */
export function cancelFor(
  emergencies: Emergencies,
  group: GroupId,
  above: string,
  changes: readonly EmergencyChange[],
): Cancel | undefined {
  for (const change of changes) {
    const { kind, user, fromAbove, group: origin } = change.declaration;
    if (change.what !== 'ended' || !change.by || change.by.via === above || kind === 'alert') continue;
    const over = !ownOf(emergencies, group).some((each) => each.kind === kind);
    if (over && (fromAbove || origin === group))
      return { kind, user: change.by.user ?? user, declarer: fromAbove ? null : user };
  }
  return undefined;
}

/** The participating or non-controlling function's side, towards the server that has the last word on the state. */
export class EmergencyUplink implements EmergencySignal {
  readonly close: () => void;
  readonly #services: McxServices;
  readonly #emergencies: Emergencies;
  readonly #setup: SignalSetup;
  /** The regroup that is above ours, if the far end is its server. */
  readonly #regroup: GroupId | undefined;
  /** Those that the server has answered, with a yes or a no. */
  readonly #told = new WeakSet<Declaration>();
  #invitedFor: Declaration | undefined;
  /** The INVITE was in the gateway's name, and a re-INVITE must name the radio. */
  #nameDue = false;
  /** What every request in the dialog says of its call. */
  #call: McpttInfo;
  #cancel: Cancel | undefined;
  #telling = false;

  constructor(services: McxServices, setup: SignalSetup, subordinate: boolean) {
    this.#services = services;
    this.#emergencies = services.switchboard.emergencies;
    this.#setup = setup;
    this.#regroup = subordinate ? parseGroupId(setup.peer) : undefined;
    this.#call = subordinate ? { requestUri: setup.peer, callingGroup: setup.group } : { requestUri: setup.group };
    this.close = this.#emergencies.watch(setup.group, ({ changes }) => {
      this.#cancel = cancelFor(this.#emergencies, setup.group, setup.peer, changes) ?? this.#cancel;
      void this.#tell();
    });
  }

  requested(request: Request): () => Record<string, string> {
    const parts = splitBody(request.body);
    const said = readMcpttInfo(parts) ?? {};
    // In the INVITE that opens a call, `false` says only that no alert comes with it.
    const info = this.#setup.dialog.connected || said.alert ? said : { ...said, alert: undefined };
    return () => {
      this.#call = { sessionType: info.sessionType, ...this.#call };
      const { switchboard, signalling } = this.#services;
      const caller = parseUserId(info.callingUser ?? '') ?? signalling.identity;
      if (this.#obey(info, locationOf(parts))) queueMicrotask(() => switchboard.summon(this.#setup.group, caller));
      return {};
    };
  }

  /** The indicator makes the caller a user in emergency, so an ordinary radio's call goes without, and is upgraded. */
  inviting({ sessionType, requestUri, associatedGroup, callingUser }: McpttInfo): Enclosures {
    const asGateway = callingUser === this.#services.signalling.identity;
    this.#call = { ...this.#call, sessionType, requestUri, associatedGroup };
    this.#invitedFor = this.#untold.find(({ user }) => asGateway || user === callingUser);
    this.#nameDue = asGateway && typeof this.#invitedFor?.user === 'string';
    const urgency = urgencyOf(this.#invitedFor);
    return {
      info: transition(undefined, urgency),
      headers: urgency && priorityHeader(this.#services.config.mcx, urgency),
    };
  }

  refused(response: Response): boolean {
    const declaration = this.#invitedFor;
    if (!declaration || response.status !== 403 || infoOf(response)?.[INDICATORS[declaration.kind]] !== false)
      return false;
    this.#told.add(declaration);
    this.#unheard(response);
    return true;
  }

  informed(parts: readonly Body[]): void {
    this.#obey(startsOnly(readMcpttInfo(parts) ?? {}));
  }

  ready(): void {
    if (this.#invitedFor && !this.#nameDue) this.#told.add(this.#invitedFor);
    this.#invitedFor = undefined;
    void this.#tell();
  }

  get #untold(): Declaration[] {
    return ownOf(this.#emergencies, this.#setup.group).filter((each) => !this.#told.has(each));
  }

  /** True if the state is new. A cancel does not reach an emergency that the server has yet to hear of. */
  #obey(info: McpttInfo, location?: string): boolean {
    const { group, peer: via } = this.#setup;
    const user = parseUserId(info.callingUser ?? '') ?? null;
    for (const kind of URGENCIES.filter((each) => info[INDICATORS[each]] === false)) {
      const heard = (each: Declaration): boolean => each.fromAbove || this.#told.has(each);
      this.#emergencies.cancel(this.#emergencies.of(group, kind).filter(heard), { user: null, via, supervises: true });
    }
    const from = { role: 'above', group: this.#regroup ?? group, via, user, vouched: false, mayTalk: true } as const;
    const { alert, originatedBy } = info;
    return new EmergencyRequest(this.#emergencies, from, { ...startsOnly(info), alert, originatedBy }).apply(location);
  }

  async #tell(): Promise<void> {
    const { signalling, config } = this.#services;
    const { dialog } = this.#setup;
    if (this.#telling || !dialog.connected) return;
    const cancel = this.#cancel;
    const declaration = cancel ? undefined : this.#untold[0];
    if ((!cancel && !declaration) || awaitsName(declaration, () => void this.#tell())) return;
    this.#cancel = undefined;
    this.#telling = true;
    const urgency = urgencyOf(declaration);
    const response = await dialog.reinvite({
      info: {
        ...this.#call,
        callingUser: (cancel ?? declaration)?.user ?? signalling.identity,
        ...transition(cancel?.kind, urgency),
      },
      headers: priorityHeader(config.mcx, urgency),
    });
    this.#telling = false;
    if (!response) return;
    if (declaration) this.#told.add(declaration);
    if (response.status !== 200) {
      this.#unheard(response);
      this.#obey(startsOnly(infoOf(response) ?? {}));
    } else if (cancel && !/"149 /.test(response.header('Warning') ?? '')) {
      this.#obey(transition(cancel.kind, undefined));
    }
    await this.#tell();
  }

  #unheard({ status }: Response): void {
    const { group, peer } = this.#setup;
    this.#services.metrics.emergencyUntold.inc({ network: 'mcptt' });
    this.#services.log.warn({ group, peer, status }, "the group's server refused an emergency or its cancel");
  }
}
