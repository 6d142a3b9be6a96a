import { startProgram } from '../load/programs.js';

export async function bare(calls) {
  const relay = startProgram(
    'bare',
    calls.map(({ listeners }) => listeners.map(({ rtp }) => rtp).join(',')),
  );
  const ports = (await relay.read()).split(' ');
  return { pid: relay.pid, connect: () => ports, close: relay.close };
}
