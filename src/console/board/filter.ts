import type { Group } from '../gateway/answers.js';
import type { Picture } from '../picture.js';

export const SHOWS = ['All', 'In a call', 'Emergency', 'Regrouped', 'E2EE', 'Selected'] as const;

export interface Filter {
  readonly text: string;
  readonly show: (typeof SHOWS)[number];
  /** A link's name, or empty for any. */
  readonly link: string;
}

export const NO_FILTER: Filter = { text: '', show: 'All', link: '' };

const folded = (text: string): string => text.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase();

/** Every word must be there, in any order, whatever the case and accents. */
export function searchFor(text: string): (...fields: readonly string[]) => boolean {
  const words = folded(text).split(/\s+/).filter(Boolean);
  return (...fields) => {
    const all = folded(fields.join(' '));
    return words.every((word) => all.includes(word));
  };
}

export function filterGroups(picture: Picture, { text, show, link }: Filter, selected: ReadonlySet<string>): string[] {
  const found = searchFor(text);
  const shows: Record<Filter['show'], (group: Group) => unknown> = {
    All: () => true,
    'In a call': ({ id }) => picture.floorOf(id),
    Emergency: ({ id }) => picture.incidentOf(id),
    Regrouped: ({ id }) => picture.regroupOf(id),
    E2EE: ({ lmrE2ee }) => lmrE2ee !== 'not-permitted',
    Selected: ({ id }) => selected.has(id),
  };
  const named = ({ id, name, radio }: Group): boolean => {
    const talker = picture.floorOf(id)?.talker;
    const talkgroups = radio.map(({ talkgroup }) => String(talkgroup ?? ''));
    return found(name ?? '', id, ...talkgroups, talker ? picture.userName(talker.user) : '');
  };
  return picture.groups
    .filter((group) => shows[show](group) && (!link || group.radio.some((radio) => radio.link === link)))
    .filter((group) => !text || named(group))
    .map(({ id }) => id);
}
