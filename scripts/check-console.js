// Copies the demo's output, and fails unless the gateway that it names serves the console and its files.
/* global console, fetch, process, URL */

import { createInterface } from 'node:readline';

async function read(url) {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${url} gives ${response.status}`);
  return response.text();
}

let files;
for await (const line of createInterface(process.stdin)) {
  console.log(line);
  const [url] = /http:\/\/[\d.]+:\d+/.exec(line) ?? [];
  if (!url || files) continue;
  files = [...(await read(url)).matchAll(/(?:src|href)="(.*?)"/g)].map(([, path]) => new URL(path, url));
  await Promise.all(files.map(read));
}
if (!files?.length) throw new Error('the demo served no console');
