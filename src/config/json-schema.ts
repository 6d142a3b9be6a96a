import { z } from 'zod';
import { configSchema } from './schema.js';

/** The text of config/gateway.schema.json. */
export function jsonSchemaText(): string {
  const schema = z.toJSONSchema(configSchema, { target: 'draft-7', io: 'input' });
  return `${JSON.stringify({ title: 'lmr-mcx-iwf configuration', ...schema }, null, 2)}\n`;
}
