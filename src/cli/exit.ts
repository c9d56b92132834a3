export const OK = 0;
export const FAILED = 1;
export const MISUSED = 2;

export type ExitCode = typeof OK | typeof FAILED | typeof MISUSED;

/** The command line is wrong, and nothing was done. */
export class UsageError extends Error {}

/** Whoever read the output has gone, as `head` does. */
export class OutputClosed extends Error {}

/** Runs a check that belongs to the library, and blames the command line for its failure. */
export function asUsage<T>(check: () => T): T {
  try {
    return check();
  } catch (cause) {
    throw new UsageError((cause as Error).message, { cause });
  }
}
