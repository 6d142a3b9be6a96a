import { getSystemErrorMap } from 'node:util';

/** The operating system's words for a failed call, such as "no such file or directory"; else the error's message. */
export function systemReason(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const { errno } = error as NodeJS.ErrnoException;
  return (errno === undefined ? undefined : getSystemErrorMap().get(errno)?.[1]) ?? error.message;
}
