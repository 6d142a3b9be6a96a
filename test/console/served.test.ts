import { expect, test } from 'vitest';
import { serve } from '../api/serve.js';

test('the page and its files need no token, and come under a strict policy', async () => {
  const { url } = await serve();
  const page = await fetch(url);
  const files = [...(await page.text()).matchAll(/(?:src|href)="(.*?)"/g)].map(([, path]) => new URL(path, url));
  expect(files.map(({ origin }) => origin)).toEqual([url, url, url]);
  for (const { status, headers } of [page, ...(await Promise.all(files.map((file) => fetch(file))))]) {
    expect([status, headers.get('x-content-type-options')]).toEqual([200, 'nosniff']);
    expect(headers.get('content-security-policy')).toMatch(/^default-src 'none'(; [a-z-]+ '(self|none)')+$/);
    expect(headers.get('content-security-policy')).toContain("frame-ancestors 'none'");
  }
  expect((await fetch(`${url}/assets/..%2F..%2Fgateway.js`)).status).toBe(404);
});
