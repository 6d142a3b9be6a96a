import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';

// Below the ephemeral range, and clear of the example configuration's 20000-20999.
const REGIONS = [
  [10_000, 20_000],
  [21_000, 32_000],
];
const BLOCK = 50;
const MOST_BLOCKS_HELD = 80;

const held = [];

/** An abstract socket is a lock between processes that ends with its holder. */
function lock(port) {
  const server = createServer().on('error', () => undefined);
  server.listen({ path: `\0iwf-test-ports-${port}`, exclusive: true }).unref();
  return server.listening ? server : undefined;
}

/** A range of `count` ports, starting at an even one, that no other test is given. A process keeps its last 4000. */
export function mediaPorts(count) {
  const blocks = Math.ceil(count / BLOCK);
  for (let attempt = 0; attempt < 2000; attempt++) {
    const [from, to] = REGIONS[attempt % REGIONS.length];
    const first = from + BLOCK * randomInt((to - from) / BLOCK - blocks + 1);
    const locks = Array.from({ length: blocks }, (_, i) => lock(first + i * BLOCK));
    if (locks.every(Boolean)) {
      while (held.length > MOST_BLOCKS_HELD) held.shift().close();
      held.push(...locks);
      return { first, last: first + count - 1 };
    }
    for (const server of locks) server?.close();
  }
  throw new Error(`no range of ${count} test ports is free`);
}
