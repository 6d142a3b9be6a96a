import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { jsonSchemaText } from '../dist/config/json-schema.js';

writeFileSync(join(import.meta.dirname, '../config/gateway.schema.json'), jsonSchemaText());
