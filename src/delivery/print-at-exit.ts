import { writeSync } from 'node:fs';

/** Writes straight to stderr. `onError` is no use at exit: a handler may be async, and the default one skips repeats. */
export function printAtExit(text: string): void {
  try {
    writeSync(2, `eventrail: ${text.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ')}\n`);
  } catch {
    // With stderr closed there is nobody left to tell.
  }
}
