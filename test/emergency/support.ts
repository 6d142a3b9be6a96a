import { readMcpttInfo, writeMcpttInfo } from '../../src/mcx/bodies/mcptt-info.js';
import { Inbox } from '../../src/lab/inbox.js';
import { splitBody } from '../../src/sip/multipart.js';
import { DISPATCHER, OPERATORS, startIncident } from '../regroup-calls/incident.js';
import { groupId } from '../support/network.js';

export const [FIRE, EMS] = [groupId('fire'), groupId('ems')];
export const CHIEF = 'sip:chief@iwf.example.org';
export const userId = (name) => `sip:${name}@mcx.example.org`;
export const infoOf = (message) => readMcpttInfo(splitBody(message.body));

export const cancelAt = (api, group, by = 'chief') =>
  api.send('DELETE', `emergencies/${encodeURIComponent(group)}`, { by });

export async function startEmergencies(settings) {
  const operators = [
    ...OPERATORS,
    { id: CHIEF, token: 'chief', may: ['view', 'supervise'] },
    { id: DISPATCHER.replace('dispatch', 'roads'), token: 'roads', may: ['supervise'], groups: [groupId('roads')] },
  ];
  const incident = await startIncident({ operators, ...settings });
  const priorities = new Inbox('INVITE at the RFSS');
  incident.rfss.on('invite', (talkgroup, priority) => priorities.add(`${talkgroup} ${priority}`));
  return {
    ...incident,
    priorities,
    /** The RFSS is sent this talkgroup and Priority. */
    radiosTold: (text) => priorities.next((each) => each === text),
    states: async () => (await incident.api.get('emergencies')).emergencies,
    cancel: (group, by) => cancelAt(incident.api, group, by),
  };
}

/** The next request of this method in the user's dialog. */
export async function told(call, method = 'INVITE') {
  const request = await call.session.requests.next((each) => each.method === method);
  return { ...infoOf(request), priority: request.header('Resource-Priority'), request };
}

/** The first re-INVITE from now on that says all of this. */
export const toldThat = (call, wanted) =>
  call.session.requests.next((request) =>
    Object.entries(wanted).every(([key, value]) => infoOf(request)?.[key] === value),
  );

export function message(mcx, name, info, parts = []) {
  const body = writeMcpttInfo({ requestUri: FIRE, callingUser: mcx.user(name).id, clientId: 'urn:uuid:1', ...info });
  return mcx.signalling.endpoint.request('MESSAGE', mcx.signalling.target('participating', [body, ...parts]));
}

export async function nextMessage(user, matches = () => true) {
  const parts = await user.messages.next(
    (each) => !each.some(({ type }) => type.includes('regroup')) && matches(readMcpttInfo(each)),
  );
  return { ...readMcpttInfo(parts), parts };
}
