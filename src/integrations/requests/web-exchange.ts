import { unescape } from 'node:querystring';
import { FlowSlot, runInFlow } from '../../core/internal.js';
import { PLATFORM, shortLived } from '../../core/internal-runtime.js';
import { Exchange, exchangeOf } from './exchange.js';
import { type NodeRequest, type NodeResponse, openNodeExchange } from './node-exchange.js';
import type { RequestSettings } from './options.js';
import { splitTarget } from './safe-url.js';
import { readBodyCopy } from './web-body.js';

/**
 * @hono/node-server passes Node's request and response, which give the client address and the time of the last byte.
 */
function nodeSideOf(env: unknown): { incoming: NodeRequest; outgoing: NodeResponse } | undefined {
  const { incoming, outgoing } = Object(env) as { incoming?: NodeRequest; outgoing?: NodeResponse };
  return incoming?.socket && typeof outgoing?.setHeader === 'function' ? { incoming, outgoing } : undefined;
}

/** Set where Next.js or Lambda has opened an exchange, which the fetch `Request` made from that request then shares. */
export const enclosingRequest = new FlowSlot<{ readonly holder: object; readonly path: string }>('enclosingRequest');

// One Request may be handled many times, as in a test or a retry, so its exchanges are kept on the flow.
const handling = new FlowSlot<{ readonly request: Request }>('webRequest');

function ownHolderOf(request: Request): { readonly request: Request } {
  const current = handling.get();
  return current?.request === request ? current : { request };
}

/** The object that holds a request's exchanges. */
export function holderOf(request: Request, env: unknown): object {
  const enclosing = enclosingRequest.get();
  // The inner path may lack a base path or a stage. One that differs is of a Request that the application made itself.
  if (enclosing && unescape(enclosing.path).endsWith(unescape(splitTarget(request.url).path))) return enclosing.holder;
  return nodeSideOf(env)?.incoming ?? ownHolderOf(request);
}

/** Wraps a response body in a stream that ends the exchange when the body ends. */
function watched(body: ReadableStream<Uint8Array>, status: number, exchange: Exchange): ReadableStream<Uint8Array> {
  const reader = body.getReader();
  let cancelled = false;
  const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
    try {
      const { done, value } = await exchange.enter(() => reader.read());
      if (cancelled) return;
      if (done) {
        exchange.end({ status, aborted: false });
        controller.close();
      } else {
        controller.enqueue(value);
      }
    } catch (error) {
      exchange.fail(error);
      exchange.end({ status, aborted: true });
      throw error;
    }
  };
  const cancel = (reason: unknown): Promise<void> => {
    cancelled = true;
    exchange.end({ status, aborted: true });
    return exchange.enter(() => reader.cancel(reason));
  };
  // Reading two chunks ahead reaches the end of a one-chunk body, so its event does not wait for a reader.
  return new ReadableStream({ pull, cancel }, { highWaterMark: 2 });
}

export interface WebExchange {
  readonly exchange: Exchange;
  /** Runs the handler. */
  readonly enter: <T>(handle: () => T) => T;
  /** Takes the handler's response, and gives the one to send. */
  readonly respond: (response: Response) => Response;
  /** Takes what the handler threw. */
  readonly reject: (error: unknown) => void;
}

/** Wraps an exchange whose end is already watched elsewhere. */
function following(exchange: Exchange): WebExchange {
  return {
    exchange,
    enter: (handle) => exchange.enter(handle),
    respond: (response) => response,
    reject: (error) => exchange.fail(error),
  };
}

const STREAMED_TYPE = /^(text\/event-stream|application\/(x-)?(ndjson|jsonl))\b/i;

/**
 * Whether to follow the body to its end. Outside Node, merely reading `response.body` makes the server drop the
 * Content-Type or Content-Length that it would have added, so only a body that announces itself as a stream is touched.
 */
function canWatchBody({ headers }: Response): boolean {
  if (PLATFORM === 'node') return true;
  return headers.has('transfer-encoding') || STREAMED_TYPE.test(headers.get('content-type') ?? '');
}

/** The response with the header set. The headers of a redirect or of a fetched response cannot be changed in place. */
function withHeader(response: Response, name: string | undefined, value: string): Response {
  if (name === undefined) return response;
  try {
    response.headers.set(name, value);
    return response;
  } catch {
    const copy = new Response(response.body, response);
    copy.headers.set(name, value);
    return copy;
  }
}

/** After an upgrade, a handler on Bun returns nothing, and Hono's helpers return an empty 200 that is never sent. */
function isUpgraded(response: Response | undefined): boolean {
  return response === undefined || response.status === 101 || (response.status === 200 && response.body === null);
}

function openBare(holder: { request: Request }, settings: RequestSettings<never>, args: unknown[]): WebExchange {
  const { method, url, headers, signal } = holder.request;
  const incoming = { method, target: url, peer: undefined, header: (name: string) => headers.get(name) ?? undefined };
  const exchange = handling.run(holder, () => new Exchange(holder, incoming, settings, args));
  let status: number | undefined;
  const abort = (): void => exchange.end({ status, aborted: true });
  exchange.isCutOff = shortLived(() => signal.aborted);
  const wantsSocket = headers.get('upgrade')?.toLowerCase() === 'websocket';
  // Deno aborts the signal when it upgrades.
  if (!wantsSocket) signal.addEventListener('abort', abort, { once: true });

  const respond = (response: Response): Response => {
    if (wantsSocket && isUpgraded(response)) exchange.end({ status: 101, aborted: false });
    if (signal.aborted) abort();
    // A socket upgrade and Response.error() cannot be copied. A non-Response is left for the server to reject.
    if (!(response?.status >= 200) || response.bodyUsed || (canWatchBody(response) && response.body?.locked)) {
      exchange.end({ status: response?.status || undefined, aborted: false });
      return response;
    }
    status = response.status;
    const { idHeader } = settings;
    if (!canWatchBody(response)) {
      exchange.end({ status, aborted: false });
      return withHeader(response, idHeader, exchange.requestId);
    }
    const body = method === 'HEAD' ? null : (response.body as ReadableStream<Uint8Array> | null);
    if (body === null) exchange.end({ status, aborted: false });
    const copy = new Response(body === null ? response.body : watched(body, status, exchange), response);
    return withHeader(copy, idHeader, exchange.requestId);
  };
  const reject = (error: unknown): void => {
    exchange.fail(error);
    exchange.end({ status: undefined, aborted: signal.aborted });
  };
  return { exchange, enter: (handle) => runInFlow(exchange.flow, handle), respond, reject };
}

/** Opens the exchange of a fetch `Request`. `env` is the second argument that its server gave. */
export function openWebExchange(
  request: Request,
  env: unknown,
  settings: RequestSettings<never>,
  args: unknown[],
): WebExchange {
  const node = nodeSideOf(env);
  const known = exchangeOf(holderOf(request, env), settings.handle);
  known?.onJoin?.(settings, args);
  if (known !== undefined) return following(known);
  const opened = node
    ? following(openNodeExchange(node.incoming, node.outgoing, settings, args))
    : openBare(ownHolderOf(request), settings, args);
  if (settings.body === true) opened.exchange.body = readBodyCopy(request, settings.handle);
  return opened;
}
