import { disposable } from '../../core/bus.js';
import { checkOptionNames } from '../../core/known-options.js';
import type { Level } from '../../core/levels.js';
import { oncePerProcess } from '../../core/process-state.js';
import { nameOf } from '../../core/report.js';
import type { AnyReporter } from '../../core/reporter-api.js';
import { speakerOf } from '../../core/shared-reporter.js';
import { isError } from '../../core/snapshot.js';
import type { Unsubscribe } from '../../core/subscriber.js';
import { isObserved, withoutEcho } from '../calls/echo.js';
import { type Line, reportLine } from './line.js';

export interface CaptureConsoleOptions {
  reporter?: AnyReporter | undefined;
  /** Also prints each line as before. */
  passThrough?: boolean | undefined;
}

const NAME = 'console';
const METHODS = { debug: 'debug', log: 'info', info: 'info', warn: 'warn', error: 'error' } satisfies Record<
  string,
  Level
>;

const capture = oncePerProcess('consoleCapture.v1', (): { stop?: () => void } => ({}));

/**
 * Turns calls of `console.log`, `info`, `debug`, `warn` and `error` into events named `console`, until the returned
 * function is called. What subscribers print is left alone. A second call replaces the first.
 *
 * @example const restore = captureConsole()
 */
export function captureConsole(options: CaptureConsoleOptions = {}): Unsubscribe {
  checkOptionNames(options, ['reporter', 'passThrough'], 'captureConsole()');
  const speaker = speakerOf(options.reporter);
  const { engine } = speaker;
  capture.stop?.();
  let active = true;
  // With no subscriber for it, as after `close()`, a line would be lost.
  const takes = (): boolean =>
    active &&
    isObserved() &&
    !engine.delivering &&
    engine.router.routeFor(nameOf(speaker, NAME)).subscriptions.length > 0;

  const restores = (Object.keys(METHODS) as (keyof typeof METHODS)[]).map((method) => {
    // eslint-disable-next-line @typescript-eslint/unbound-method -- applied to the console below, and put back as it was
    const original = console[method];
    function captured(...parts: unknown[]): void {
      const taken = takes();
      const read = (): Line => ({ fields: { error: parts.find(isError) }, parts });
      if (taken) withoutEcho(() => reportLine(speaker, NAME, METHODS[method], read, captured));
      if (!taken || options.passThrough === true) original.apply(console, parts);
    }
    console[method] = captured;
    return () => {
      // Another library may have wrapped it since. Then ours stays in the chain, and only passes lines on.
      if (console[method] === captured) console[method] = original;
    };
  });
  capture.stop = () => {
    active = false;
    for (const restore of restores) restore();
  };
  return disposable(capture.stop);
}
