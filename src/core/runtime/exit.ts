import { oncePerProcess } from './process-state.js';

/** A log or a queue that has events to write before the process ends. */
export interface ExitTask {
  /** The event loop is empty. Work that starts here keeps the process alive. */
  beforeExit?(): void;
  /** The process is exiting, so only synchronous work is done. */
  atExit(): void;
}

/** One pair of listeners runs all tasks, so that many subscribers cause no MaxListenersExceededWarning. */
class ExitHook {
  // Node's undocumented flag covers a subscriber that is first made inside an `exit` listener. No public API tells that.
  exiting = (process as { _exiting?: boolean })._exiting === true;
  readonly #tasks = new Set<ExitTask>();

  constructor() {
    process.on('beforeExit', () => {
      for (const task of this.#tasks) task.beforeExit?.();
    });
    this.#goFirst();
  }

  /** Call it whenever the task gets new work, since it also moves the hook ahead of listeners prepended meanwhile. */
  add(task: ExitTask): void {
    this.#tasks.add(task);
    this.#goFirst();
  }

  delete(task: ExitTask): void {
    this.#tasks.delete(task);
  }

  /** Node skips the listeners after one that throws or calls process.exit(). */
  #goFirst(): void {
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
