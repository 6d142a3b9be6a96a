// RFC 9457 problem details. Clients match on `code`; `detail` may be reworded.

import { STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';

export const PROBLEM_TYPE = 'application/problem+json';

const STATUSES = {
  'bad-request': 400,
  'bad-url': 400,
  unauthorized: 401,
  forbidden: 403,
  'route-not-found': 404,
  'group-not-found': 404,
  'request-timeout': 408,
  'body-too-large': 413,
  'headers-too-large': 431,
  'internal-error': 500,
} as const;

export type ProblemCode = keyof typeof STATUSES;

export const problemSchema = z.object({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  code: z.string().describe('Stable, for programs to match on.'),
  detail: z.string(),
});

export class Problem extends Error {
  constructor(
    readonly code: ProblemCode,
    detail: string,
  ) {
    super(detail);
  }

  get body(): z.output<typeof problemSchema> {
    const status = STATUSES[this.code];
    return { type: 'about:blank', title: STATUS_CODES[status] ?? '', status, code: this.code, detail: this.message };
  }
}

function toProblem(error: unknown): Problem | undefined {
  if (error instanceof Problem) return error;
  if (!(error instanceof Error)) return undefined;
  const { code, statusCode = 500 } = error as { code?: string; statusCode?: number };
  if (code === 'FST_ERR_BAD_URL') return new Problem('bad-url', 'The path has bad percent-encoding.');
  if (code === 'FST_ERR_MAX_PARAM_LENGTH') return new Problem('bad-url', 'An ID in the path is too long.');
  if (statusCode === 413) return new Problem('body-too-large', error.message);
  return statusCode < 500 ? new Problem('bad-request', error.message) : undefined;
}

export function sendProblem(error: unknown, reply: FastifyReply): void {
  const problem = toProblem(error);
  if (!problem) reply.log.error({ err: error }, 'HTTP request failed');
  const { body } = problem ?? new Problem('internal-error', 'The gateway could not answer; its log has the cause.');
  if (body.code === 'unauthorized') reply.header('www-authenticate', 'Bearer');
  reply.code(body.status).type(PROBLEM_TYPE).send(JSON.stringify(body));
}

/** Answers bytes that never became a request. */
export function refuseConnection({ code }: { code: string }, socket: Socket): void {
  const { body } =
    code === 'HPE_HEADER_OVERFLOW'
      ? new Problem('headers-too-large', 'The headers are too large.')
      : code === 'ERR_HTTP_REQUEST_TIMEOUT'
        ? new Problem('request-timeout', 'The request did not arrive in time.')
        : new Problem('bad-request', 'This is not an HTTP/1.1 request.');
  const text = JSON.stringify(body);
  const head = [
    `HTTP/1.1 ${body.status} ${body.title}`,
    `Content-Type: ${PROBLEM_TYPE}`,
    `Content-Length: ${text.length}`,
    'Connection: close',
  ];
  if (socket.writable) socket.write(`${head.join('\r\n')}\r\n\r\n${text}`);
  socket.destroy();
}
