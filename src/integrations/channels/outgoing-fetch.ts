import type { AnyReporter, Level, NamePattern, Unsubscribe } from '../../core/index.js';
import { disposable, filterOf, handleOf, reporterKey } from '../../core/internal.js';
import { checkLevel, nameMatcher } from '../../core/internal-event.js';
import { checkOptionNames, oncePerProcess } from '../../core/internal-runtime.js';
import { Call } from '../calls/call.js';
import { shouldTrack } from '../calls/tracking.js';
import { routeTable } from '../requests/route-table.js';
import { routeSecrets, safePath, splitTarget } from '../requests/safe-url.js';
import { listen } from './listen.js';

/** The options of `trackFetch`. */
export interface TrackFetchOptions {
  reporter?: AnyReporter | undefined;
  /** For calls that succeed: `'info'` by default. The others are at `warn`. */
  level?: Level | undefined;
  /** Hosts to skip, with their port if the URL has one: a glob, a RegExp or a list. */
  ignore?: NamePattern | undefined;
  /** Patterns such as `'/hooks/:id/:token'`: they give `route`, and hide the secret parameters in `path`. */
  routes?: readonly string[] | undefined;
}

/** What undici publishes. */
interface Message {
  readonly request: {
    readonly origin: string | URL;
    readonly method: string;
    readonly path: string;
    upgrade?: unknown;
  };
  readonly response?: { readonly statusCode: number };
  readonly error?: unknown;
}

const watching = oncePerProcess('fetchWatchers.v1', () => new WeakMap<object, () => void>());

/**
 * Reports each outgoing `fetch` as `http.fetch`, and sums `fetches` and `fetchMs` into the request or job. A second
 * call for the same reporter replaces the first.
 *
 * @example const stop = trackFetch({ ignore: '*.sentry.io' })
 */
export function trackFetch(options: TrackFetchOptions = {}): Unsubscribe {
  checkOptionNames(options, ['reporter', 'level', 'ignore', 'routes'], 'trackFetch()');
  const handle = handleOf(options.reporter);
  const level = checkLevel(options.level ?? 'info', 'trackFetch()');
  const ignores = nameMatcher(options.ignore ?? []);
  const table = routeTable(options.routes);
  const open = new WeakMap<object, { call: Call; host: string }>();

  const begin = ({ request }: Message): void => {
    // An upgrade to a WebSocket publishes no response.
    if (!shouldTrack() || request.upgrade) return;
    const { host } = new URL(request.origin);
    if (!ignores(host)) open.set(request, { call: new Call(handle), host });
  };
  // The call ends when the headers arrive, as `fetch` does, because an unread body never ends.
  const end = ({ request, response, error }: Message): void => {
    const begun = open.get(request);
    const status = response?.statusCode;
    if (begun === undefined || (status !== undefined && status < 200)) return;
    open.delete(request);
    const payload = (): object => {
      const filter = filterOf(handle);
      const given = splitTarget(request.path).path;
      const { route, params } = table(given) ?? {};
      const path = safePath(given, filter, routeSecrets([params], filter));
      return { method: request.method, host: begun.host, path, route, status, error };
    };
    begun.call.end((durationMs) => ({
      name: 'http.fetch',
      level: status === undefined || status >= 400 ? 'warn' : level,
      source: 'http',
      payload,
      sums: { fetches: 1, fetchMs: durationMs },
    }));
  };

  watching.get(reporterKey(handle))?.();
  const stops = [
    listen(handle, 'undici:request:create', begin),
    listen(handle, 'undici:request:headers', end),
    listen(handle, 'undici:request:error', end),
  ];
  const stop = (): void => stops.forEach((off) => off());
  watching.set(reporterKey(handle), stop);
  return disposable(stop);
}
