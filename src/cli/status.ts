import type { Command } from 'commander';
import type { z } from 'zod';
import type { callList } from '../api/calls.js';
import type { emergencyList } from '../api/emergencies.js';
import type { groupList } from '../api/groups.js';
import type { linkList } from '../api/links.js';
import type { regroupList } from '../api/regroup-schemas.js';
import { addClientCommand, type ClientOptions, connect } from './client-command.js';
import { regroupTable } from './regroup.js';
import { printJson, table } from './terminal.js';

type Status = z.output<typeof emergencyList> &
  z.output<typeof linkList> &
  z.output<typeof groupList> &
  z.output<typeof regroupList> &
  z.output<typeof callList>;

export function addStatusCommand(program: Command): void {
  addClientCommand(program, 'status', "show a running gateway's emergencies, links, groups, regroups and calls").action(
    status,
  );
}

async function status(options: ClientOptions): Promise<void> {
  const client = await connect(options);
  const report: Status = {
    ...(await client.get('v1/emergencies', (await import('../api/emergencies.js')).emergencyList)),
    ...(await client.get('v1/links', (await import('../api/links.js')).linkList)),
    ...(await client.get('v1/groups', (await import('../api/groups.js')).groupList)),
    ...(await client.get('v1/regroups', (await import('../api/regroup-schemas.js')).regroupList)),
    ...(await client.get('v1/calls', (await import('../api/calls.js')).callList)),
  };
  if (options.json) printJson(report);
  else
    console.log(
      [emergencyTable, linkTable, groupTable, regroupTable, callTable].map((part) => part(report)).join('\n\n'),
    );
}

function emergencyTable({ emergencies, alerts }: Status): string {
  const rows = [
    ...emergencies.map(({ kind, group, users, since, expires }) => [
      kind.toUpperCase(),
      group,
      users.join(' ') || 'unknown',
      since,
      expires,
    ]),
    ...alerts.map(({ group, user, since }) => ['ALERT', group, user ?? 'unknown', since, '-']),
  ];
  return rows.length === 0 ? 'No emergencies.' : table(['STATE', 'GROUP', 'USERS', 'SINCE', 'EXPIRES'], rows);
}

function linkTable({ links }: Status): string {
  const rows = links.flatMap(({ name, type, peers }) =>
    peers.length === 0
      ? [[name, type, '-', '-', '-', 'no peers']]
      : peers.map(({ peer, address, groups, state, detail }) => [
          name,
          type,
          peer,
          address,
          groups.length,
          detail ? `${state} (${detail})` : state,
        ]),
  );
  return table(['LINK', 'TYPE', 'PEER', 'ADDRESS', 'GROUPS', 'STATE'], rows);
}

function groupTable({ groups }: Status): string {
  if (groups.length === 0) return 'No groups.';
  const rows = groups.map((group) => [
    group.id,
    group.name ?? '-',
    group.priority,
    group.arbiter,
    group.affiliated.length,
    group.radio.map(({ link, talkgroup }) => (talkgroup === null ? link : `${link}/${talkgroup}`)).join(' ') || '-',
  ]);
  return table(['GROUP', 'NAME', 'PRIORITY', 'ARBITER', 'AFFILIATED', 'TALKGROUPS'], rows);
}

function callTable({ calls }: Status): string {
  if (calls.length === 0) return 'No calls.';
  const rows = calls.map(({ id, group, started, legs, floor: { talker, queue } }) => [
    id,
    group,
    started,
    legs.length,
    queue.length,
    talker ? `${talker.user ?? 'unknown'} (${talker.network})${talker.emergency ? ' EMERGENCY' : ''}` : '-',
  ]);
  return table(['CALL', 'GROUP', 'STARTED', 'LEGS', 'QUEUED', 'TALKER'], rows);
}
