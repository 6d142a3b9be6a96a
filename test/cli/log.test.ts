import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';

function logging(lines) {
  const script = `
    import { closeLog, createLog } from '${new URL('../../dist/telemetry/log.js', import.meta.url)}';
    const log = createLog('info');
    for (let n = 0; n < ${lines}; n++) log.info('x'.repeat(1000));
    await closeLog(log);
    process.exit(0);`;
  const child = spawn(process.execPath, ['--input-type=module', '-e', script], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  return { output: child.stdout, exited: once(child, 'exit') };
}

test('the last lines are written before the exit', async () => {
  expect((await text(logging(20).output)).split('\n')).toHaveLength(21);
});

test.each(['pause', 'destroy'])("the process ends though its log's reader has stalled or gone (%s)", async (how) => {
  const { output, exited } = logging(2000);
  output[how]();
  expect(await exited).toEqual([0, null]);
});
