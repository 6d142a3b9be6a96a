declare const kind: unique symbol;
export type Branded<T, Kind> = T & { readonly [kind]: Kind };

/** An MCPTT ID in the form that `parseId` gives. Radios have one too. */
export type UserId = Branded<string, 'user'>;
/** An MCPTT group ID in the form that `parseId` gives. */
export type GroupId = Branded<string, 'group'>;

/** A floor control field holds 255 bytes at most. */
const MAX_ID_LENGTH = 255;
const SIP_ID =
  /^(sips?):((?:[\w\-.!~*'()&=+$,;?/]|%[0-9a-f]{2})+)@([a-z0-9.-]+|\[[0-9a-f:]+\])(:\d{1,5})?(?:;[!-~]*)?$/i;

/** The comparable form of a SIP identity (RFC 3261 19.1.4): scheme and host in lower case, no parameters. */
function parseId(text: string): string | undefined {
  const trimmed = text.trim();
  const match = trimmed.length <= MAX_ID_LENGTH ? SIP_ID.exec(trimmed) : null;
  if (!match) return undefined;
  const [, scheme = '', user = '', host = '', port = ''] = match;
  return `${scheme.toLowerCase()}:${user}@${host.toLowerCase()}${port}`;
}

export const parseUserId = (text: string): UserId | undefined => parseId(text) as UserId | undefined;
export const parseGroupId = (text: string): GroupId | undefined => parseId(text) as GroupId | undefined;

export const domainOf = (id: UserId | GroupId): string => id.slice(id.lastIndexOf('@') + 1).replace(/:\d+$/, '');

/** Whether a user or group fits a pattern such as `sip:engine-*@example.org`. A `*` stands for any text in the user part. */
export function matchesPattern<Id extends UserId | GroupId>(user: Id, pattern: NoInfer<Id>): boolean {
  const [first = '', ...rest] = pattern.split('*');
  const last = rest.pop();
  if (last === undefined) return user === pattern;
  if (!user.startsWith(first)) return false;
  let position = first.length;
  for (const piece of rest) {
    const found = user.indexOf(piece, position);
    if (found < 0) return false;
    position = found + piece.length;
  }
  return user.length - last.length >= position && user.endsWith(last);
}
