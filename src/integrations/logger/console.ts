import type { Level } from '../../core/event/levels.js';
import type { Unsubscribe } from '../../core/event/subscriber.js';
import { disposable } from '../../core/report/bus.js';
import { nameOf } from '../../core/report/report.js';
import type { AnyReporter } from '../../core/reporter-api.js';
import { checkOptionNames } from '../../core/runtime/known-options.js';
import { oncePerProcess } from '../../core/runtime/process-state.js';
import { handleOf } from '../../core/shared-reporter.js';
import { isError } from '../../core/snapshot/snapshot.js';
import { isObserved, withoutEcho } from '../calls/echo.js';
import { type Line, printable, reportLine } from './line.js';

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

/** These make text of their arguments themselves, and hand that to one of the above. */
const FORMATTERS = ['table', 'trace'] as const;

type Print = (...parts: unknown[]) => void;

/** Returns the function that puts the method back. */
function replace(
  method: keyof typeof METHODS | (typeof FORMATTERS)[number],
  wrap: (original: Print) => Print,
): () => void {
  const methods = console as Record<typeof method, Print>;
  const original = methods[method];
  const wrapper = (methods[method] = wrap(original));
  return () => {
    // Another library may have wrapped it since. Then ours stays in the chain, and only passes lines on.
    if (methods[method] === wrapper) methods[method] = original;
  };
}

const capture = oncePerProcess('consoleCapture.v1', (): { stop?: () => void } => ({}));

/**
 * Turns calls of `console.log`, `info`, `debug`, `warn` and `error` into events named `console`, until the returned
 * function is called. What subscribers print is left alone. A second call replaces the first.
 *
 * @example const restore = captureConsole()
 */
export function captureConsole(options: CaptureConsoleOptions = {}): Unsubscribe {
  checkOptionNames(options, ['reporter', 'passThrough'], 'captureConsole()');
  const handle = handleOf(options.reporter);
  const { engine } = handle;
  capture.stop?.();
  let active = true;
  // With no subscriber for it, as after `close()`, a line would be lost.
  const takes = (): boolean =>
    active &&
    isObserved() &&
    !engine.delivering &&
    engine.router.routeFor(nameOf(handle, NAME)).subscriptions.length > 0;

  const capturing =
    (level: Level) =>
    (original: Print): Print =>
      function captured(...parts) {
        const taken = takes();
        const read = (): Line => ({ fields: { error: parts.find(isError) }, parts });
        if (taken) withoutEcho(() => reportLine(handle, NAME, level, read, captured));
        if (!taken || options.passThrough === true) original.apply(console, parts);
      };
  const filtering =
    (original: Print): Print =>
    (...parts) =>
      original.apply(console, takes() ? parts.map((part) => printable(engine, part)) : parts);

  const restores = [
    ...(Object.keys(METHODS) as (keyof typeof METHODS)[]).map((method) => replace(method, capturing(METHODS[method]))),
    ...FORMATTERS.map((method) => replace(method, filtering)),
  ];
  capture.stop = () => {
    active = false;
    for (const restore of restores) restore();
  };
  return disposable(capture.stop);
}
