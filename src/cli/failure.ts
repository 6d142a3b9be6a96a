export const EXIT_FAILURE = 1;
export const EXIT_USAGE = 2;

/** An expected failure: its message is all that the user sees. */
export class Failure extends Error {
  constructor(
    message: string,
    readonly exitCode: typeof EXIT_FAILURE | typeof EXIT_USAGE = EXIT_FAILURE,
    /** Further fields for `--json`. */
    readonly report: object = {},
  ) {
    super(message);
  }
}
