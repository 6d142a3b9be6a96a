// The dispatchers' page. Its files hold nothing secret, so they need no token.

import { readdir, readFile } from 'node:fs/promises';
import { extname } from 'node:path';
import type { FastifyInstance } from 'fastify';
import { Problem } from './problem.js';

/** The same folder, whether this file runs from src/ or from dist/. */
const BUILT = new URL('../../dist/console/', import.meta.url);

const TYPES: Partial<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
};

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join('; ');

/** Read once, so that no request names a file, and an upgrade on disk cannot mix two releases. */
async function readPage(): Promise<Map<string, { type: string; body: Buffer }>> {
  const assets = (await readdir(new URL('assets/', BUILT))).map((name) => `assets/${name}`);
  const files = ['index.html', ...assets].map(async (name) => {
    const type = TYPES[extname(name)] ?? 'application/octet-stream';
    return [name === 'index.html' ? '/' : `/${name}`, { type, body: await readFile(new URL(name, BUILT)) }] as const;
  });
  return new Map(await Promise.all(files));
}

export async function addConsole(app: FastifyInstance): Promise<void> {
  const files = await readPage().catch((error: unknown) => {
    // Calls do not need the page.
    app.get('/', () => {
      app.log.warn({ err: error }, 'the console cannot be read');
      throw new Problem('route-not-found', 'The console is not built; run "npm run build" and start again.');
    });
    return [];
  });
  for (const [path, { type, body }] of files) {
    app.get(path, (_request, reply) =>
      reply.headers({ 'content-security-policy': POLICY, 'referrer-policy': 'no-referrer' }).type(type).send(body),
    );
  }
}
