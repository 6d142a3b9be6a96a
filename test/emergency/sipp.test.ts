// SIPp as a partner's participating function, by TS 24.379 10.1.1. Nothing that it sends is built with the gateway's code.

import { expect, test } from 'vitest';
import { udpSocket } from '../calls/raw-peer.js';
import {
  contact,
  EMPTY,
  multipart,
  ok,
  receive,
  request,
  scenario,
  sdp,
  send,
  single,
  TRYING,
} from '../calls/sipp-scenarios.js';
import { mediaPorts } from '../support/ports.js';
import { startSipp } from '../support/sipp.js';
import { FIRE, startEmergencies, told, userId } from './support.js';

const ROLE = 'participating';

const info = (flags) => `Content-Type: application/vnd.3gpp.mcptt-info+xml

<?xml version="1.0" encoding="UTF-8"?>
<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>chat</session-type>
<mcptt-request-uri type="Normal"><mcpttURI>${FIRE}</mcpttURI></mcptt-request-uri>
<mcptt-calling-user-id type="Normal"><mcpttURI>${userId('sipp')}</mcpttURI></mcptt-calling-user-id>
${Object.entries(flags)
  .map(([name, value]) => `<${name}-ind type="Normal"><mcpttBoolean>${value}</mcpttBoolean></${name}-ind>`)
  .join('')}
</mcptt-Params></mcpttinfo>`;

const says = (name, value) => `${name}-ind[^/]*mcpttBoolean.${value}`;

async function start(settings) {
  const { first } = mediaPorts(4);
  const ports = {
    speech: (await udpSocket('127.0.0.1', first)).port,
    floor: (await udpSocket('127.0.0.1', first + 2)).port,
  };
  const network = await startEmergencies(settings);
  const invite = (sequence, priority, flags) => {
    const rest = `Resource-Priority: ${priority}\n${multipart(sdp(ports, 1, ''), info(flags))}`;
    return [send(request(ROLE, 'INVITE', sequence, rest, sequence > 1), 'retrans="500"'), TRYING];
  };
  const ack = (sequence) => request(ROLE, 'ACK', sequence, EMPTY, true);
  return {
    ...network,
    accepted: (sequence, priority, flags, ...checks) => [
      ...invite(sequence, priority, flags),
      receive('response="200" rrs="true"', 'AMR-WB/16000', ...checks),
      send(ack(sequence)),
    ],
    refused: (sequence, priority, flags, ...checks) => [
      ...invite(sequence, priority, flags),
      receive('response="403"', ...checks),
      send(ack(sequence).replace(/^Via:.*/m, '[last_Via:]')),
    ],
    reinvited: (...checks) => [
      receive('request="INVITE"', ...checks),
      send(ok(`${contact(ROLE)}\n${single(sdp(ports, 1, ''))}`), 'retrans="500"'),
      receive('request="ACK"'),
    ],
    async run(...steps) {
      const bye = [send(request(ROLE, 'BYE', 9, EMPTY, true), 'retrans="500"'), receive('response="200"')];
      const sipp = await startSipp({
        scenario: scenario(...steps.flat(), ...bye),
        remote: network.mcx.signalling.gateway.address,
      });
      const { code, errors, messages } = await sipp.finished;
      expect(code, errors + messages).toBe(0);
    },
  };
}

const answered = (method, ...checks) => [receive(`request="${method}"`, ...checks), send(ok(EMPTY))];

test('SIPp starts imminent peril, upgrades with a wrong priority, asks for too little, and cancels', async () => {
  const { run, accepted, join, api } = await start({ mcx: { resourcePriority: { emergency: 'mcpttq.12' } } });
  const ann = await join('ann', 'fire');
  await run(
    accepted(1, 'mcpttp.14', { imminentperil: true }),
    accepted(2, 'mcpttp.3', { emergency: true, alert: false }),
    answered('UPDATE', 'Resource-Priority: mcpttq.12'),
    accepted(3, 'mcpttq.12', { imminentperil: true }, 'Warning: 399 [^ ]+ .149 '),
    answered('INFO', 'Info-Package: g.3gpp.mcptt-info', says('emergency', true), says('imminentperil', false)),
    accepted(4, 'mcpttp.0', { emergency: false }),
  );
  expect(await told(ann)).toMatchObject({ imminentPeril: true, callingUser: userId('sipp') });
  expect((await api.get('emergencies')).emergencies).toEqual([]);
});

test("SIPp is told of another's emergency, and may not cancel it", async () => {
  const { run, accepted, refused, reinvited, join, states } = await start();
  await join('ann', 'fire', { emergency: true });
  await run(
    accepted(1, 'mcpttp.0', { emergency: false }),
    reinvited(says('emergency', true), 'Resource-Priority: mcpttp.15', userId('ann')),
    refused(2, 'mcpttp.0', { emergency: false }, says('emergency', true)),
  );
  expect(await states()).toMatchObject([{ user: userId('ann') }]);
});
