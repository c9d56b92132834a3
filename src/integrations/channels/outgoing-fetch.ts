import { errorMonitor } from 'node:events';
import type { ClientRequest, IncomingMessage } from 'node:http';
import type { AnyReporter, Level, NamePattern, Unsubscribe } from '../../core/index.js';
import { disposable, filterOf, handleOf, reporterKey, scopeFields } from '../../core/internal.js';
import { checkLevel, nameMatcher } from '../../core/internal-event.js';
import { checkOptionNames, oncePerProcess } from '../../core/internal-runtime.js';
import { requestIdOf } from '../../filters/fields.js';
import { Call } from '../calls/call.js';
import { shouldTrack } from '../calls/tracking.js';
import { routeTable } from '../requests/route-table.js';
import { routeSecrets, safePath, splitTarget } from '../requests/safe-url.js';
import { onClientRequest, type UndiciRequest } from './client-requests.js';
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
  /** Whether calls through `node:http` and `node:https`, such as those of axios, count too. On by default. */
  http?: boolean | undefined;
  /** The hosts that are sent the current request's id, in the forms of `ignore`. None by default. */
  passRequestId?: NamePattern | undefined;
  /** The header for it: `x-request-id` by default. A call's own value stays. */
  requestIdHeader?: string | undefined;
}

/** What undici publishes. */
interface Message {
  readonly request: UndiciRequest;
  readonly response?: { readonly statusCode: number };
  readonly error?: unknown;
}

const HEADER_NAME = /^[\w-]{1,100}$/;
const HEADER_VALUE = /^[!-~]{1,200}$/;

const hasHeader = ({ headers }: UndiciRequest, name: string): boolean =>
  (typeof headers === 'string' ? headers.split(/: .*\r\n/) : headers.filter((_, at) => at % 2 === 0)).some(
    (each) => String(each).toLowerCase() === name.toLowerCase(),
  );

/** Where a call really goes. Only the `Host` header has the port, but a caller may have put any host in it. */
function hostOf(request: ClientRequest): string {
  // Through a proxy, the path is the whole URL.
  if (/^https?:/.test(request.path) && URL.canParse(request.path)) return new URL(request.path).host;
  const [name, header] = [request.host.toLowerCase(), String(request.getHeader('host')).toLowerCase()];
  return header.replace(/^\[|\]?(:\d+)?$/g, '') === name ? header : name;
}

const watching = oncePerProcess('fetchWatchers.v1', () => new WeakMap<object, () => void>());

/**
 * Reports each outgoing call of `fetch` or `node:http` as `http.fetch`, and sums `fetches` and `fetchMs` into the request or job. A second
 * call for the same reporter replaces the first.
 *
 * @example const stop = trackFetch({ ignore: '*.sentry.io' })
 */
export function trackFetch(options: TrackFetchOptions = {}): Unsubscribe {
  checkOptionNames(
    options,
    ['reporter', 'level', 'ignore', 'routes', 'http', 'passRequestId', 'requestIdHeader'],
    'trackFetch()',
  );
  const { http = true, requestIdHeader: header = 'x-request-id' } = options;
  if (typeof http !== 'boolean') throw new TypeError('The http of trackFetch() must be true or false.');
  if (typeof header !== 'string' || !HEADER_NAME.test(header))
    throw new TypeError(`The requestIdHeader of trackFetch() must be a header's name.`);
  const getsId = nameMatcher(options.passRequestId ?? []);
  const handle = handleOf(options.reporter);
  const level = checkLevel(options.level ?? 'info', 'trackFetch()');
  const ignores = nameMatcher(options.ignore ?? []);
  const table = routeTable(options.routes);
  const open = new WeakMap<object, { call: Call; host: string }>();

  /** Returns the request id to send, if any. */
  const begin = (request: object, host: string): string | undefined => {
    if (!shouldTrack()) return undefined;
    if (!ignores(host)) open.set(request, { call: new Call(handle), host });
    const id = getsId(host) ? requestIdOf(scopeFields(handle, 'http.fetch')) : undefined;
    return id !== undefined && HEADER_VALUE.test(id) ? id : undefined;
  };
  // The call ends when the headers arrive, as `fetch` does, because an unread body never ends.
  const end = (request: UndiciRequest | ClientRequest, status: number | undefined, error?: unknown): void => {
    const begun = open.get(request);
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

  const beginFetch = ({ request }: Message): void => {
    // An upgrade to a WebSocket publishes no response.
    const id = request.upgrade ? undefined : begin(request, new URL(request.origin).host);
    if (id !== undefined && !hasHeader(request, header)) request.addHeader(header, id);
  };
  const endFetch = ({ request, response, error }: Message): void => end(request, response?.statusCode, error);
  const beginHttp = (request: ClientRequest): void => {
    if (request.method === 'CONNECT' || request.hasHeader('upgrade') || open.has(request)) return;
    const id = begin(request, hostOf(request));
    if (id !== undefined && !request.headersSent && !request.hasHeader(header)) request.setHeader(header, id);
    // A listener for `error` or `response` would change what Node does for a caller that has none.
    request.once(errorMonitor, (error) => end(request, undefined, error));
  };
  const endHttp = ({ request, response }: { request: ClientRequest; response: IncomingMessage }): void =>
    end(request, response.statusCode);

  watching.get(reporterKey(handle))?.();
  const stops = [
    listen(handle, 'undici:request:create', beginFetch),
    listen(handle, 'undici:request:headers', endFetch),
    listen(handle, 'undici:request:error', endFetch),
    ...(http ? [onClientRequest(handle, beginHttp), listen(handle, 'http.client.response.finish', endHttp)] : []),
  ];
  const stop = (): void => stops.forEach((off) => off());
  watching.set(reporterKey(handle), stop);
  return disposable(stop);
}
