import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { doubtImbe, readAwb, readImbe, writeAwb } from '../../src/audio/frame-files.js';
import { conformance, vectorPath } from '../support/vectors.js';

conformance('frame files that others made', () => {
  const read = (...parts) => readFileSync(vectorPath(...parts));

  test.each(JSON.parse(read('amr-wb', 'index.json')))('$name.awb splits into its frames', ({ name, awbFrames }) => {
    const file = read('amr-wb', `${name}.awb`);
    expect(readAwb(file)).toHaveLength(awbFrames);
    expect(writeAwb(readAwb(file)).equals(file)).toBe(true);
  });

  test.each(['f1', 'm1', 'real/radio1', 'real/radio2'])(
    '%s.imbe splits into its frames, and raises no doubt',
    (name) => {
      const frames = readImbe(read('imbe', `${name}.imbe`));
      expect(frames).toHaveLength(read('imbe', `${name}.params.jsonl`).toString().trim().split('\n').length);
      expect(doubtImbe(frames)).toBeUndefined();
    },
  );
});
