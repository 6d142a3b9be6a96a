// Which controls an operator is offered. The gateway judges each request all the same.

import { type GroupId, matchesPattern } from '../core/identity.js';
import type { Group, Operator, Regroup } from './gateway/answers.js';
import type { Incident } from './picture.js';

const covers = ({ groups }: Operator, group: string): boolean =>
  groups?.some((pattern) => matchesPattern(group as GroupId, pattern as GroupId)) ?? true;

export const mayRegroup = (operator: Operator, { id, regroupable }: Group): boolean =>
  operator.may.includes('regroup') && regroupable && covers(operator, id);

export const mayTearDown = ({ id, may }: Operator, { creator }: Regroup): boolean =>
  may.includes('supervise') || (may.includes('regroup') && creator === id);

export const mayCancel = (operator: Operator, { groups }: Incident): boolean =>
  operator.may.includes('supervise') && groups.some((group) => covers(operator, group));

export const hasVoice = ({ may }: Operator): boolean => may.includes('listen') || may.includes('talk');

function reaches(operator: Operator, target: Group | Regroup): boolean {
  // The gateway holds no keys, so there is nothing that a console could hear or say.
  if (target.lmrE2ee === 'mandatory' || !target.services.includes('mcptt')) return false;
  if (!('creator' in target)) {
    const open = operator.may.includes('listen') ? !target.preconfiguredOnly : target.regroupable;
    return open && covers(operator, target.id);
  }
  const groups = target.users && target.preconfiguredGroup ? [target.preconfiguredGroup] : target.groups;
  return target.creator === operator.id || groups.some((group) => covers(operator, group));
}

export const mayListen = (operator: Operator, target: Group | Regroup): boolean =>
  operator.voiceProblem === null && hasVoice(operator) && reaches(operator, target);

export const mayTalk = (operator: Operator, target: Group | Regroup): boolean =>
  operator.may.includes('talk') && mayListen(operator, target);
