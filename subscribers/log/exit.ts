import { oncePerProcess } from '../../src/core/runtime/process-state.js';

/** What has records to write before the process ends. It is held only while it has some. */
export interface Unfinished {
  finish(): void;
}

interface ExitWatch {
  readonly unfinished: Set<Unfinished>;
  exiting: boolean;
}

/** One listener serves every log, so that many of them cause no MaxListenersExceededWarning. */
export function exitWatch(): ExitWatch {
  return oncePerProcess('log.exit.v1', () => {
    // Node's own flag tells a log that is first made inside an `exit` listener that no later turn will come.
    const watch: ExitWatch = { unfinished: new Set(), exiting: (process as { _exiting?: boolean })._exiting === true };
    // First in line, since a listener that throws or calls process.exit() cuts off those after it.
    process.prependListener('exit', () => {
      watch.exiting = true;
      for (const log of watch.unfinished) log.finish();
    });
    return watch;
  });
}
