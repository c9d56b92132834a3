import type { IncomingMessage, ServerResponse } from 'node:http';
import { isThenable } from '../../core/internal.js';
import { shortLived } from '../../core/internal-runtime.js';
import type { Exchange } from '../requests/exchange.js';
import { type NodeRequest, type NodeResponse, openNodeExchange } from '../requests/node-exchange.js';
import { type RequestOptions, requestSettings } from '../requests/options.js';
import { readRouting } from '../requests/read-routing.js';
import type { Routing } from '../requests/route-table.js';
import { type TrackedName, tracker, type TrackOptions as Tracking } from '../requests/track.js';
import { endIfUncaught } from './crash.js';
import { toDictionaryMode } from './dictionary-mode.js';
import { type ExpressRequest, followExpress } from './express-layers.js';
import { expressRouting } from './express-route.js';

/** The options of `requestEvents`, whose functions get the request and the response. */
export type RequestEventsOptions<Req = IncomingMessage, Res = ServerResponse> = RequestOptions<[Req, Res]>;
/** The options of `track`, whose functions get the request and the response. */
export type TrackOptions<Req = IncomingMessage, Res = ServerResponse> = Tracking<[Req, Res]>;

/** Middleware for Express or Connect. Called with a `node:http` or `node:http2` handler, it wraps that handler. */
export interface Middleware<Req = IncomingMessage, Res = ServerResponse> {
  (handler: (request: Req, response: Res) => unknown): (request: Req, response: Res) => void;
  (request: Req, response: Res, next?: () => unknown): void;
}

type Handler = (request: NodeRequest, response: NodeResponse) => unknown;

function run(exchange: Exchange, next: () => unknown): unknown {
  const escape = (error: unknown): never => {
    exchange.fail(error);
    endIfUncaught(error, exchange);
    throw error;
  };
  try {
    const result = exchange.enter(next);
    return isThenable(result) ? result.then(undefined, escape) : result;
  } catch (error) {
    return escape(error);
  }
}

function middleware<Req, Res>(open: (request: NodeRequest, response: NodeResponse) => Exchange): Middleware<Req, Res> {
  function eventrail(first: NodeRequest | Handler, response: NodeResponse, next?: () => unknown): unknown {
    if (typeof first === 'function') {
      return ((request, answer) => run(open(request, answer), () => first(request, answer))) satisfies Handler;
    }
    const exchange = open(first, response);
    return next && run(exchange, next);
  }
  return eventrail as unknown as Middleware<Req, Res>;
}

/**
 * Reports one `http.request` event for each request to Express 4 or 5, `node:http` or `node:http2`.
 *
 * @example app.use(requestEvents({ ignore: '/health' }))
 * @example createServer(requestEvents()(handler))
 */
export function requestEvents<Req extends NodeRequest = IncomingMessage, Res extends NodeResponse = ServerResponse>(
  options: RequestEventsOptions<Req, Res> = {},
): Middleware<Req, Res> {
  const settings = requestSettings(options);
  return middleware((request, response) => {
    if ('app' in request) {
      toDictionaryMode(request);
      toDictionaryMode(response);
    }
    const exchange = openNodeExchange(request, response, settings, [request, response]);
    const routed = request as ExpressRequest;
    const trail = followExpress(routed);
    if (trail !== undefined) {
      const { originalUrl = '/', route } = routed;
      const read = (): Routing => expressRouting(routed, trail, route);
      exchange.routing ??= shortLived(() =>
        readRouting(settings.handle, 'Express', originalUrl, read, 'route and error'),
      );
    }
    exchange.body ??= shortLived(() => (request as { body?: unknown }).body);
    return exchange;
  });
}

/**
 * Reports a named event after a route's response.
 *
 * @example app.get('/orders/:id', track('order.viewed', { payload: (req: Request) => req.params }), show)
 */
export function track<Req extends NodeRequest = IncomingMessage, Res extends NodeResponse = ServerResponse>(
  name: TrackedName,
  options: TrackOptions<Req, Res> = {},
): Middleware<Req, Res> {
  const tracked = tracker(name, options, track);
  return middleware((request, response) => {
    const exchange = openNodeExchange(request, response, tracked.settingsFor(request), []);
    const routed = request as ExpressRequest;
    const { params } = routed;
    exchange.afterwards.push((outcome) => {
      // Express replaces `req.params` when a later layer responds, so put this route's back for the report.
      const later = routed.params;
      routed.params = params;
      tracked.report(exchange, outcome, [request as Req, response as Res]);
      routed.params = later;
    });
    return exchange;
  });
}
