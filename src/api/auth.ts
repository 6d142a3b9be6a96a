import { createHash, timingSafeEqual } from 'node:crypto';
import type { FastifyRequest, onRequestHookHandler } from 'fastify';
import type { OperatorConfig } from '../config/schema.js';
import { Problem } from './problem.js';

declare module 'fastify' {
  interface FastifyContextConfig {
    /** The route takes any operator's token, and decides by itself what that operator may do. */
    judgesRights?: true;
  }
}

const admitted = new WeakMap<FastifyRequest, OperatorConfig>();

/** Digests are all one length, so a comparison's time shows nothing of a token, not even how long it is. */
const digest = (token: string): Buffer => createHash('sha256').update(token).digest();

export function requireRight(
  operators: readonly OperatorConfig[],
  right: OperatorConfig['may'][number],
): onRequestHookHandler {
  const known = operators.map((operator) => ({ operator, digest: digest(operator.token) }));

  function refusal(request: FastifyRequest): Problem | undefined {
    const [, token] = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '') ?? [];
    if (token === undefined) return new Problem('unauthorized', 'Send the header "Authorization: Bearer <token>".');
    const presented = digest(token);
    const [match] = known.filter((entry) => timingSafeEqual(entry.digest, presented));
    if (!match) return new Problem('unauthorized', 'No operator has this token.');
    if (!request.routeOptions.config.judgesRights && !match.operator.may.includes(right)) {
      return new Problem('forbidden', `This operator lacks the right "${right}".`);
    }
    admitted.set(request, match.operator);
    return undefined;
  }

  return (request, _reply, done) => done(refusal(request));
}

export function operatorOf(request: FastifyRequest): OperatorConfig {
  const operator = admitted.get(request);
  if (!operator) throw new Error('the route is not behind requireRight');
  return operator;
}
