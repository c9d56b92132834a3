import { writeSync } from 'node:fs';

/**
 * Writes synchronously to stderr.
 * At exit `onError` is unreliable: a handler may be async, and the default skips repeats.
 */
export function printAtExit(text: string): void {
  try {
    writeSync(2, `eventrail: ${text.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ')}\n`);
  } catch {
    // stderr is closed, so there is nowhere left to report to.
  }
}
