import type { FastifyInstance, FastifySchema } from 'fastify';
import { z } from 'zod';
import { VERSION } from '../version.js';
import { PROBLEM_TYPE, problemSchema } from './problem.js';

/** The input form leaves objects open, so that a client generated today accepts tomorrow's fields. */
export const jsonSchema = (schema: z.ZodType): object => z.toJSONSchema(schema, { target: 'draft-7', io: 'input' });

export const answer = (description: string, schema: z.ZodType): object => ({ description, ...jsonSchema(schema) });

export const PROBLEM_ANSWER = {
  description: 'An RFC 9457 problem',
  content: { [PROBLEM_TYPE]: { schema: jsonSchema(problemSchema) } },
};

/** A route's schema, which both writes its answer and describes it in the OpenAPI document. */
export function operation(operationId: string, summary: string, body: z.ZodType, params?: z.ZodType): FastifySchema {
  return {
    operationId,
    summary,
    ...(params && { params: jsonSchema(params) }),
    response: { 200: answer(summary, body), default: PROBLEM_ANSWER },
  };
}

/** Describes the routes that are added after it. */
export async function addOpenApi(app: FastifyInstance): Promise<void> {
  await app.register(import('@fastify/swagger'), {
    openapi: {
      openapi: '3.1.0',
      info: { title: 'lmr-mcx-iwf', version: VERSION },
      components: { securitySchemes: { operator: { type: 'http', scheme: 'bearer' } } },
      security: [{ operator: [] }],
    },
  });
  app.get('/v1/openapi.json', { schema: { hide: true } }, () => app.swagger());
}
