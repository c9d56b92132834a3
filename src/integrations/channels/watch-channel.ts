import type { AnyReporter, NotifyOptions, Unsubscribe } from '../../core/index.js';
import { callOption, disposable, handleOf, report } from '../../core/internal.js';
import { checkOptionNames } from '../../core/internal-runtime.js';
import { addSums } from '../calls/call.js';
import { shouldTrack, withoutTracking } from '../calls/tracking.js';
import { listen } from './listen.js';

/** The options of `watchChannel`. */
export interface WatchChannelOptions {
  reporter?: AnyReporter | undefined;
}

/** What one message becomes: an event, sums, or both. With only `add` there is no event. */
export interface ChannelReport extends Omit<NotifyOptions, 'callerDepth'> {
  /** The channel's name by default. */
  name?: string | undefined;
  payload?: unknown;
  /** Amounts to add to the payload of the current request or job. */
  add?: Readonly<Record<string, number>> | undefined;
}

const KEYS = 'name payload add level message source actor target group parent durationMs'.split(' ');

/**
 * Turns the messages of a diagnostics channel into events or sums. `map` runs in the publisher's scope, and skips a
 * message by returning nothing.
 *
 * @example watchChannel('cache:miss', ({ key }: Miss) => ({ name: 'cache.missed', payload: { key } }))
 */
export function watchChannel(
  name: string | symbol,
  map: (message: never) => ChannelReport | false | null | undefined,
  options: WatchChannelOptions = {},
): Unsubscribe {
  checkOptionNames(options, ['reporter'], 'watchChannel()');
  if (typeof map !== 'function') throw new TypeError("watchChannel() takes a channel's name and a function.");
  const handle = handleOf(options.reporter);
  const fallback = typeof name === 'symbol' ? (name.description ?? 'channel') : name;

  const convert = (message: never): void => {
    const mapped = callOption('map', map, [message]);
    if (!mapped) return;
    checkOptionNames(mapped, KEYS, "the result of watchChannel()'s function");
    const { add, ...event } = mapped;
    if (add !== undefined) addSums(handle, add);
    if (add !== undefined && Object.keys(event).length === 0) return;
    report(handle, 'line', { name: event.name ?? fallback, payload: event.payload, options: event });
  };
  return disposable(
    listen(handle, name, (message) => {
      if (shouldTrack()) withoutTracking(() => convert(message));
    }),
  );
}
