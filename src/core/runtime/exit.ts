import { oncePerProcess } from './process-state.js';

/** A log or a queue that has events to write before the process ends. */
export interface ExitTask {
  /** Called when the event loop is empty. Async work started here keeps the process alive. */
  beforeExit?(): void;
  /** Called when the process is exiting. Only synchronous work is possible. */
  atExit(): void;
}

/** One pair of listeners runs all tasks, so that many subscribers cause no MaxListenersExceededWarning. */
class ExitHook {
  // Node's undocumented flag is needed when the first subscriber is created inside an `exit` listener. No public API
  // shows that the process is already exiting.
  exiting = (process as { _exiting?: boolean })._exiting === true;
  readonly #tasks = new Set<ExitTask>();

  constructor() {
    process.on('beforeExit', () => {
      for (const task of this.#tasks) task.beforeExit?.();
    });
    this.#moveToFront();
  }

  /** Call this whenever the task gets new work: it also moves the hook ahead of any listener prepended since. */
  add(task: ExitTask): void {
    this.#tasks.add(task);
    this.#moveToFront();
  }

  delete(task: ExitTask): void {
    this.#tasks.delete(task);
  }

  /** The hook must run first, because Node skips the `exit` listeners after one that throws or calls process.exit(). */
  #moveToFront(): void {
    if (process.listeners('exit')[0] === this.#onExit) return;
    process.off('exit', this.#onExit).prependListener('exit', this.#onExit);
  }

  readonly #onExit = (): void => {
    this.exiting = true;
    for (const task of this.#tasks) task.atExit();
  };
}

/** The process's exit hook, which is installed at the first call. */
export function exitHook(): ExitHook {
  return oncePerProcess('exit.v1', () => new ExitHook());
}
