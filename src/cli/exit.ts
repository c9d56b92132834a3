export const OK = 0;
export const FAILED = 1;
export const BAD_USAGE = 2;

export type ExitCode = typeof OK | typeof FAILED | typeof BAD_USAGE;

/** The command line is wrong, and nothing was done. */
export class UsageError extends Error {}

/** The process that was reading stdout has closed the pipe, as `head` does. */
export class OutputClosed extends Error {}

/** Runs a validation function from the library, and rethrows its error as a `UsageError`. */
export function withUsageErrors<T>(check: () => T): T {
  try {
    return check();
  } catch (cause) {
    throw new UsageError((cause as Error).message, { cause });
  }
}
