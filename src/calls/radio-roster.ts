import type { GroupId, UserId } from '../core/identity.js';

type Follower = (radio: UserId, present: boolean) => void;

/** The radios that are affiliated to each group, over all links. One that two base stations know counts once. */
export class RadioRoster {
  /** How many places know each radio. The links bound these. */
  readonly #groups = new Map<GroupId, Map<UserId, number>>();
  readonly #followers = new Map<GroupId, Set<Follower>>();

  /** Returns the step that takes this word back, to be called once. */
  add(group: GroupId, radio: UserId): () => void {
    this.#count(group, radio, 1);
    return () => this.#count(group, radio, -1);
  }

  /** `follower` hears of those who are there already, too. Returns the step that ends it. */
  follow(group: GroupId, follower: Follower): () => void {
    const followers = this.#followers.get(group) ?? new Set();
    this.#followers.set(group, followers.add(follower));
    for (const radio of this.#groups.get(group)?.keys() ?? []) follower(radio, true);
    return () => followers.delete(follower);
  }

  #count(group: GroupId, radio: UserId, change: 1 | -1): void {
    const radios = this.#groups.get(group) ?? new Map<UserId, number>();
    const before = radios.get(radio) ?? 0;
    const places = before + change;
    this.#groups.set(group, radios);
    if (places > 0) radios.set(radio, places);
    else radios.delete(radio);
    if (before > 0 && places > 0) return;
    for (const follower of this.#followers.get(group) ?? []) follower(radio, places > 0);
  }
}
