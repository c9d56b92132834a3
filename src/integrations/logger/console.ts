import type { AnyReporter, Level, Unsubscribe } from '../../core/index.js';
import { disposable, handleOf, hasSubscribers, isDelivering, nameOf } from '../../core/internal.js';
import { checkOptionNames, oncePerProcess } from '../../core/internal-runtime.js';
import { isError } from '../../core/internal-secrets.js';
import { shouldTrack, withoutTracking } from '../calls/tracking.js';
import { type Line, printable, reportLine } from './line.js';

/** The options of `captureConsole`. */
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

/** These format their arguments themselves, and pass the text to one of the methods above. */
const FORMATTERS = ['table', 'trace'] as const;

type Print = (...parts: unknown[]) => void;

/** Wraps a console method, and returns the function that restores it. */
function replace(
  method: keyof typeof METHODS | (typeof FORMATTERS)[number],
  wrap: (original: Print) => Print,
): () => void {
  const methods = console as Record<typeof method, Print>;
  const original = methods[method];
  const wrapper = (methods[method] = wrap(original));
  return () => {
    // If another library has wrapped it since, ours stays in the chain and just forwards calls.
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
  capture.stop?.();
  let active = true;
  // Without a subscriber, as after `close()`, a captured line would be lost, so it is printed instead.
  const shouldCapture = (): boolean =>
    active && shouldTrack() && !isDelivering(handle) && hasSubscribers(handle, nameOf(handle, NAME));

  const capturing =
    (level: Level) =>
    (original: Print): Print =>
      function captured(...parts) {
        const isCaptured = shouldCapture();
        const read = (): Line => ({ fields: { error: parts.find(isError) }, parts });
        if (isCaptured) withoutTracking(() => reportLine(handle, NAME, level, read, captured));
        if (!isCaptured || options.passThrough === true) original.apply(console, parts);
      };
  const filtering =
    (original: Print): Print =>
    (...parts) =>
      original.apply(console, shouldCapture() ? parts.map((part) => printable(handle, part)) : parts);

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
