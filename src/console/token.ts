// The token lasts as long as the tab: through a reload, and not into the next shift's window.

const KEY = 'iwf-token';

/** As the configuration has it. `fetch` would throw on anything else, which looks like a dead gateway. */
export const isToken = (text: string): boolean => /^[!-~]+$/.test(text);

/** A browser that blocks storage throws. The page then forgets at each reload. */
export function withStorage<Result>(step: () => Result): Result | undefined {
  try {
    return step();
  } catch {
    return undefined;
  }
}

export const keptToken = (): string | undefined => withStorage(() => sessionStorage.getItem(KEY)) ?? undefined;

export function keepToken(token: string | undefined): void {
  withStorage(() => (token === undefined ? sessionStorage.removeItem(KEY) : sessionStorage.setItem(KEY, token)));
}

/** Takes `#token=…` out of the address bar. A fragment is never sent to a server. */
export function takeTokenFromAddress(): string | undefined {
  const [, given] = /^#token=(.+)/.exec(location.hash) ?? [];
  if (given === undefined) return undefined;
  history.replaceState(null, '', location.pathname + location.search);
  // A plus sign is itself here, and a stray percent sign does not throw.
  const token = given.replace(/%([0-7][0-9a-f])/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return isToken(token) ? token : undefined;
}
