import { writeSync } from 'node:fs';
import { oncePerProcess } from '../core/runtime/process-state.js';

/** Something with work to finish before the process ends. */
export interface ExitDuty {
  /** The event loop is empty. Starting work here keeps the process alive. */
  beforeExit(): void;
  /** The last chance, and a synchronous one. */
  atExit(): void;
}

interface ExitWatch {
  readonly duties: Set<ExitDuty>;
  exiting: boolean;
}

/** One pair of listeners serves every subscriber, so that many of them cause no MaxListenersExceededWarning. */
export function exitWatch(): ExitWatch {
  return oncePerProcess('delivery.exit.v1', () => {
    const watch: ExitWatch = { duties: new Set(), exiting: false };
    process.on('beforeExit', () => {
      for (const duty of watch.duties) duty.beforeExit();
    });
    process.on('exit', () => {
      watch.exiting = true;
      for (const duty of watch.duties) duty.atExit();
    });
    return watch;
  });
}

/** Goes past `onError`, whose handler may need a later turn and whose default may hold a line back. */
export function sayAtExit(text: string): void {
  try {
    writeSync(2, `eventrail: ${text.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ')}\n`);
  } catch {
    // With stderr closed there is nobody left to tell.
  }
}
