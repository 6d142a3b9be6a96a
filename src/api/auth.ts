import { createHash, timingSafeEqual } from 'node:crypto';
import type { onRequestHookHandler } from 'fastify';
import type { Config } from '../config/schema.js';
import { Problem } from './problem.js';

type Operator = Config['operators'][number];

/** Digests are all one length, so a comparison's time shows nothing of a token, not even how long it is. */
const digest = (token: string): Buffer => createHash('sha256').update(token).digest();

export function requireRight(operators: readonly Operator[], right: Operator['may'][number]): onRequestHookHandler {
  const known = operators.map((operator) => ({ operator, digest: digest(operator.token) }));

  function refusal(authorization = ''): Problem | undefined {
    const [, token] = /^Bearer +(\S+)$/i.exec(authorization) ?? [];
    if (token === undefined) return new Problem('unauthorized', 'Send the header "Authorization: Bearer <token>".');
    const presented = digest(token);
    const [match] = known.filter((entry) => timingSafeEqual(entry.digest, presented));
    if (!match) return new Problem('unauthorized', 'No operator has this token.');
    if (match.operator.may.includes(right)) return undefined;
    return new Problem('forbidden', `This operator lacks the right "${right}".`);
  }

  return (request, _reply, done) => done(refusal(request.headers.authorization));
}
