export const quantile = (values, q) => values.toSorted((a, b) => a - b)[Math.max(Math.ceil(q * values.length) - 1, 0)];
export const median = (values) =>
  (quantile(values, 0.5) -
    quantile(
      values.map((value) => -value),
      0.5,
    )) /
  2;
export const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

export function correlation(a, b) {
  const less = (values, middle) => values.map((value) => value - middle);
  const [x, y] = [less(a, mean(a)), less(b, mean(b))];
  return (mean(x.map((value, at) => value * y[at])) * x.length) / (Math.hypot(...x) * Math.hypot(...y));
}

const shown = (value) => (Math.abs(value) >= 100 ? value.toFixed(0) : String(+value.toPrecision(3)));

/** The median, and the range if the values differ. */
export function spread(values) {
  const [lowest, middle, highest] = [Math.min(...values), median(values), Math.max(...values)].map(shown);
  return lowest === highest ? middle : `${middle} (${lowest} to ${highest})`;
}

/**
 * Runs each of `jobs` once a round, so that a change in the machine's speed falls on all alike. Every other round is
 * in reverse order. Gives each job's results under its name.
 */
export async function interleave(rounds, jobs) {
  const names = Object.keys(jobs);
  const results = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const name of round % 2 ? names.toReversed() : names) results[name].push(await jobs[name](round));
  }
  return results;
}

/** Round by round. */
export const ratios = (ours, peers) => ours.map((value, round) => value / peers[round]);
