// A second partner whose every message the test decides: the master or the slave in a merge with `startIncident`'s groups.

import { expect, onTestFinished } from 'vitest';
import { Inbox } from '../../src/lab/inbox.js';
import { SimulatedGms } from '../../src/lab/mcx/gms.js';
import { Media } from '../../src/lab/mcx/media.js';
import { Signalling } from '../../src/lab/mcx/signalling.js';
import { writeMcpttInfo } from '../../src/mcx/bodies/mcptt-info.js';
import { formatAddress } from '../../src/net/address.js';
import { openEndpoint } from '../../src/sip/endpoint.js';
import { createLog } from '../../src/telemetry/log.js';
import { groupId } from '../support/network.js';
import { startIncident } from './incident.js';

const LISTEN = { host: '127.0.0.1', port: 0 };
export const FAR = 'far.example.org';
export const POLICE = `sip:police@${FAR}`;
export const PATCH = `sip:patch@${FAR}`;

/** The incident, with the far partner's GMS and its signalling at `address`. */
export async function startWithFar(address, { trusted = false, ...settings } = {}) {
  const farGms = await SimulatedGms.start(FAR, LISTEN);
  onTestFinished(() => farGms.close());
  farGms.group('police');
  const far = { domain: FAR, gms: farGms.url, defersFloor: true, mayRegroup: [`sip:*@${FAR}`], trusted };
  const incident = await startIncident({
    regroup: { allowForeignGroups: true },
    partner: { trusted },
    otherPartners: [{ ...far, sip: `sip:${formatAddress(address)}` }],
    ...settings,
  });
  farGms.connect(incident.gateway.gms);
  const patch = farGms.regroup('patch', [POLICE, groupId('fire')]);
  return {
    ...incident,
    /** The far partner regroups `fire` with its own group, and undoes that. */
    mark: async () => expect((await farGms.form(patch)).status).toBe(200),
    unmark: async () => expect((await farGms.tearDown(patch)).status).toBe(200),
    legTo: (peer) => incident.gateway.calls().flatMap(({ legs }) => legs.filter((leg) => leg.peer === peer))[0],
  };
}

/** Sends a conference SUBSCRIBE. Gives the response, the dialog, and what each NOTIFY says. */
export function followCall(signalling, info, headers = {}) {
  const notices = new Inbox('NOTIFY');
  const event = { Event: 'conference', Expires: '4294967295', ...headers };
  return new Promise((resolve) => {
    signalling.endpoint.initiate('SUBSCRIBE', signalling.target('participating', [writeMcpttInfo(info)], event), {
      established: (dialog, response) => resolve({ response, dialog, notices }),
      failed: (response) => resolve({ response }),
      request: (notify) => {
        const { text } = notify.body;
        const users = [...text.matchAll(/<user entity="([^"]+)"/g)].map(([, user]) => user).toSorted();
        notices.add({ text, users, state: notify.header('Subscription-State') });
        notify.respond(200);
      },
      ended: () => undefined,
    });
  });
}

export async function startFarServer(settings) {
  const observer = { result: () => undefined, discarded: () => undefined };
  const endpoint = await openEndpoint({ listen: LISTEN }, { log: createLog('silent'), observer });
  const media = await Media.open(LISTEN.host, {});
  onTestFinished(async () => void (await Promise.all([endpoint.close(), media.close()])));
  const signalling = new Signalling(endpoint, FAR);
  const [invites, subscribes, requests, byes] = ['INVITE', 'SUBSCRIBE', 'request', 'BYE'].map((it) => new Inbox(it));
  endpoint.serve({
    invite: (request) => invites.add(request),
    subscribe: (request) => subscribes.add(request),
    request: (request) => request.respond(200),
  });
  const incident = await startWithFar(endpoint.local, settings);
  signalling.gateway = incident.mcx.signalling.gateway;
  const listener = {
    request: (request) => {
      requests.add(request);
      if (!far.silent) request.respond(200);
    },
    ended: (_, bye) => byes.add(bye),
  };
  const Contact = signalling.contact('participating');
  const far = {
    signalling,
    media,
    requests,
    byes,
    silent: false,
    floor: (type, matches = () => true) => media.floor.next((message) => message.type === type && matches(message)),
    async answerAsSlave() {
      const invite = await invites.next();
      media.agree(invite, 'offer');
      const dialog = invite.accept({ headers: { Contact }, body: media.describe() }, listener);
      await media.floor.next();
      return dialog;
    },
    async inviteAsMaster() {
      await incident.mark();
      const info = { sessionType: 'prearranged', requestUri: groupId('fire'), callingGroup: PATCH };
      const target = signalling.target('controlling', [media.describe(), writeMcpttInfo(info)]);
      return new Promise((resolve, reject) => {
        const established = (dialog, response) => {
          media.agree(response, 'answer');
          resolve(dialog);
        };
        endpoint.initiate('INVITE', target, { ...listener, established, failed: reject });
      });
    },
    /** Takes the gateway's subscription. Gives the step that sends a NOTIFY, and gives its status. */
    async notifier() {
      const dialog = (await subscribes.next()).accept({ headers: { Contact, Expires: '3600' } }, listener);
      const headers = { Contact, Event: 'conference', 'Subscription-State': 'active;expires=3600' };
      let version = 0;
      return async (users, state = 'full') => {
        const text = `<conference-info xmlns="urn:ietf:params:xml:ns:conference-info" entity="${POLICE}" state="${state}"
          version="${++version}"><users state="${state}">${users}</users></conference-info>`;
        const body = { type: 'application/conference-info+xml', text };
        return (await dialog.request('NOTIFY', { headers, body })).status;
      };
    },
  };
  return { ...incident, far };
}

export const listed = (...users) =>
  users.map((user) => `<user entity="${user}"><endpoint><status>connected</status></endpoint></user>`).join('');

export const positionOf = ({ media }) =>
  media.floor.all.findLast(({ type }) => type === 'queue-position-info')?.queue.position;
