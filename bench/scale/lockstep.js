// Two runs of the same steps take turns, so that a change in the machine's speed falls on both alike.

const AT_ONCE = 10;

/** Gives each of the two its `each`, which works through a list in batches, and `done`, which lets the other go on. */
export function lockstep() {
  const positions = [0, 0];
  const waiting = [undefined, undefined];
  return [0, 1].map((own) => {
    const other = 1 - own;
    let step = 0;
    function move(position) {
      positions[own] = position;
      if (position >= positions[other]) waiting[other]?.();
      return position > positions[other] ? new Promise((resolve) => (waiting[own] = resolve)) : undefined;
    }
    async function each(items, work, atOnce = AT_ONCE) {
      const results = [];
      for (let at = 0; at < items.length; at += atOnce) {
        const batch = items.slice(at, at + atOnce);
        await move(step + (at + batch.length / 2) / items.length);
        results.push(...(await Promise.all(batch.map(work))));
      }
      await move(++step);
      return results;
    }
    return { each, done: () => void move(Infinity) };
  });
}
