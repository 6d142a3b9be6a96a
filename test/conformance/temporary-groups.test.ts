import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { MCPTT_INFO_TYPE, writeMcpttInfo } from '../../src/mcx/bodies/mcptt-info.js';
import { REGROUP_NOTICE_TYPE, writeRegroupNotice } from '../../src/mcx/bodies/regroup-notice.js';
import { findPart, splitBody } from '../../src/sip/multipart.js';
import { OPERATORS, regrouping } from '../regroup-calls/incident.js';
import { record } from '../store/contract.js';
import { groupId, radioId, startNetwork } from '../support/network.js';
import { faultsOf } from '../support/schemas.js';
import { conformance, vectorPath } from '../support/vectors.js';
import { callTemporary, sendRegroup, startTemporary, TEMPLATE, user, userList } from '../temporary/support.js';

conformance('temporary groups against the schemas', () => {
  it("a user regroup call's notice, invitation and answer", async () => {
    const { mcx, chief } = await startTemporary();
    const medic = mcx.user('medic');
    const users = [medic.id, radioId(1007)];
    const call = await callTemporary(chief, { users, priority: 9, info: { functionalAlias: user('commander') } });
    const [invitation, answer] = [(await medic.answered.next()).setup, call.setup].map(
      ({ body }) => findPart(splitBody(body), MCPTT_INFO_TYPE).text,
    );
    const notice = await medic.messages.next();
    expect(notice.map(({ type }) => type)).toEqual([MCPTT_INFO_TYPE, REGROUP_NOTICE_TYPE]);
    for (const text of [invitation, answer, userList(users).text, ...notice.map(({ text }) => text)]) {
      expect(faultsOf(text)).toBe('');
    }
    // So the schemas did reach into anyExt, for 3GPP's elements and for ours.
    expect(faultsOf(invitation.replace('priority>9', 'priority>x'))).toMatch(/user-requested-priority/);
    expect(faultsOf(answer.replace('code="ok"', 'code="?"'))).toMatch(/code/);
  });

  it("what goes to a constituent's server", () => {
    const regroup = { ...record('patch').regroup, preconfiguredGroup: TEMPLATE };
    const call = { temporaryGroup: true, groups: regroup.groups, implicitRequest: true };
    for (const { text } of [
      writeRegroupNotice({ action: 'create', regroup }),
      writeRegroupNotice({ action: 'remove', regroup }),
      writeMcpttInfo({ callingGroup: regroup.id, broadcast: true, preconfiguredGroup: TEMPLATE, call }),
    ]) {
      expect(faultsOf(text)).toBe('');
    }
  });
});

conformance('the constructed samples of a regroup from a preconfigured group', () => {
  it('create and remove one on a running gateway', async () => {
    const by = 'sip:dispatcher@mc.example.org';
    const { mcx, gateway } = await startNetwork({
      partner: { domain: 'mc.example.org', mayRegroup: [by] },
      groups: [{ id: groupId('tg-2001') }],
      operators: OPERATORS,
      regroup: { allowForeignGroups: true },
    });
    const { api } = regrouping(gateway.http);
    const send = (name) =>
      sendRegroup(mcx, { by, xml: readFileSync(vectorPath('mcptt', 'constructed', `regroup-${name}.xml`), 'utf8') });
    expect((await send('create-groups')).status).toBe(200);
    expect((await api.get('regroups')).regroups).toMatchObject([
      { id: 'sip:patch-7@mc.example.org', preconfiguredGroup: 'sip:template-1@mc.example.org' },
    ]);
    expect((await send('remove')).status).toBe(200);
    expect((await api.get('regroups')).regroups).toEqual([]);
    expect(await send('create-users')).toMatchObject({
      status: 200,
      text: expect.stringMatching(/no-user-reached: .*sip:unit-1001@/),
    });
  });
});
