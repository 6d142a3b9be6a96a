import { expect, test } from 'vitest';
import { HeldSpeech } from '../../src/dispatch/held-speech.js';

/** Frames of 20 ms at a steady level. */
const frames = (count, level) => Array.from({ length: count }, () => new Int16Array(320).fill(level));
const add = (held, ...parts) => parts.flat().filter((frame) => !held.add(frame)).length;

test('keeps a soft start and end, but no long silence', () => {
  const held = new HeldSpeech();
  const word = [...frames(20, 50), ...frames(5, 2000), ...frames(20, 60)];
  expect(add(held, frames(1000, 0), word, frames(1000, 0), word, word)).toBe(0);
  expect(held.take()).toEqual([...word, ...word, ...word]);
});

test('drops too long a speech whole, says so once, and starts again only after a pause', () => {
  const held = new HeldSpeech();
  expect(add(held, frames(300, 2000))).toBe(0);
  expect(add(held, frames(100, 2000), frames(10, 0), frames(400, 2000))).toBe(1);
  expect(held.spoken).toBe(false);
  add(held, frames(20, 0), frames(3, 999));
  expect(held.take().map(([level]) => level)).toEqual([0, 999, 999, 999]);
});
