import type { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import { continueInFlow, currentFlow, flowOfRequest, openRequestFlow } from '../../core/internal.js';
import { setImmediate, shortLived } from '../../core/internal-runtime.js';
import type { Incoming } from './context.js';
import { Exchange, exchangeOf } from './exchange.js';
import type { RequestSettings } from './options.js';

export type NodeRequest = IncomingMessage | Http2ServerRequest;
export type NodeResponse = ServerResponse | Http2ServerResponse;

function incomingOf(request: NodeRequest): Incoming {
  const { headers } = request;
  return {
    method: request.method ?? 'GET',
    // Routers cut their mount point off `url`.
    target: (request as { originalUrl?: string }).originalUrl ?? request.url ?? '/',
    peer: request.socket.remoteAddress,
    header: (name) => headers[name]?.toString(),
  };
}

const queued = new WeakMap<object, Set<() => void>>();

/** A pipelined response that is still waiting for the socket gets no event when the socket closes. */
function watchWhileQueued(socket: EventEmitter, response: ServerResponse, onClose: () => void): void {
  const waiting = queued.get(socket) ?? new Set();
  if (!queued.has(socket)) {
    queued.set(socket, waiting);
    socket.once('close', () => {
      for (const close of waiting) close();
    });
  }
  waiting.add(onClose);
  response.once('socket', () => waiting.delete(onClose));
}

/** `statusCode` can still be changed after the headers are written, and Next.js does so. The status line cannot. */
export function writtenStatus(response: ServerResponse): number {
  const { _header: head } = response as { _header?: unknown };
  return (typeof head === 'string' && Number(head.slice(9, 12))) || response.statusCode;
}

function watchHttp1({ socket }: IncomingMessage, response: ServerResponse, exchange: Exchange): void {
  const end = (aborted: boolean, hadTurn = true): void => {
    if (aborted && response.errored) exchange.fail(response.errored);
    // `headersSent` is true as soon as `writeHead` is called, before anything has been sent.
    const sent = !aborted || (hadTurn && ((response as { _headerSent?: boolean })._headerSent ?? response.headersSent));
    exchange.end({ status: sent ? writtenStatus(response) : undefined, aborted });
  };
  exchange.isCutOff = shortLived(() => socket.destroyed && !response.errored);
  // Node emits 'finish' even when the last write failed.
  response.prependListener('finish', () => end(socket.destroyed || Boolean(socket.errored)));
  response.on('close', () => end(true));
  // The client may have left during earlier middleware. Wait one turn, so that later middleware can set the route.
  if (socket.destroyed) {
    const answered = response.headersSent;
    setImmediate(() => end(true, answered));
  } else if (!response.socket) {
    watchWhileQueued(socket, response, () => end(true, false));
  }
}

/** A WebSocket library answers on the bare socket, so the status is read from the first thing that is written there. */
function watchUpgrade(request: IncomingMessage, response: ServerResponse, exchange: Exchange): void {
  const { socket } = request;
  const switched = (): void => exchange.end({ status: 101, aborted: false });
  // express-ws shakes hands first, and then runs the middleware.
  if ('wsHandled' in request) {
    setImmediate(() => (request.wsHandled === true || socket.destroyed ? switched() : socket.once('close', switched)));
    return;
  }
  watchHttp1(request, response, exchange);
  let seen = false;
  for (const method of ['write', 'end'] as const) {
    const send = socket[method].bind(socket) as (...args: unknown[]) => never;
    socket[method] = (...args: unknown[]): never => {
      const status = seen || typeof args[0] !== 'string' ? undefined : /^HTTP\/1\.1 (\d{3})/.exec(args[0])?.[1];
      seen = true;
      if (status === '101' || (status !== undefined && !response.headersSent)) {
        // Wait for the library's own callback, in which the application may still set the actor.
        process.nextTick(() => exchange.end({ status: Number(status), aborted: false }));
      }
      return send(...args);
    };
  }
}

function watchHttp2(response: Http2ServerResponse, exchange: Exchange): void {
  const { stream } = response;
  const end = (): void => {
    const aborted = stream.aborted || Boolean(stream.rstCode) || !stream.writableFinished;
    exchange.end({ status: response.headersSent ? response.statusCode : undefined, aborted });
  };
  exchange.isCutOff = shortLived(() => stream.closed && !stream.errored);
  if (stream.destroyed) {
    setImmediate(end);
    return;
  }
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (!error.code?.startsWith('ERR_HTTP2_')) exchange.fail(error);
  });
  stream.on('close', end);
}

/** Opens the exchange for a Node request, or returns the one that this reporter already has for it. */
export function openNodeExchange(
  request: NodeRequest,
  response: NodeResponse,
  settings: RequestSettings<never>,
  args: unknown[],
): Exchange {
  const known = exchangeOf(request, settings.handle);
  known?.onJoin?.(settings, args);
  if (known !== undefined) return known;
  const isHttp2 = request.httpVersionMajor === 2;
  // The core opens a flow only for HTTP/1 requests on a socket, not for HTTP/2 streams or injected requests.
  if (flowOfRequest(request) === undefined) {
    const flow = openRequestFlow(request, response, isHttp2 ? undefined : currentFlow());
    // The framework writes the body and handles errors outside the middleware, and needs the flow there too.
    if (isHttp2) continueInFlow(flow);
  }
  const exchange = new Exchange(request, incomingOf(request), settings, args);
  if (settings.idHeader !== undefined && !response.headersSent) {
    response.setHeader(settings.idHeader, exchange.requestId);
  }
  if (isHttp2 && 'stream' in response) watchHttp2(response, exchange);
  else {
    const watch = (request as { upgrade?: boolean }).upgrade === true ? watchUpgrade : watchHttp1;
    watch(request as IncomingMessage, response as ServerResponse, exchange);
  }
  return exchange;
}
