import { FlowSlot, runInFlow } from '../../core/scope/flow.js';
import { Exchange, exchangeOf } from './exchange.js';
import { type NodeRequest, type NodeResponse, openNodeExchange } from './node-exchange.js';
import type { RequestSettings } from './options.js';
import { readBodyCopy } from './web-body.js';

/**
 * @hono/node-server passes Node's request and response, which give the client address and the time of the last byte.
 */
function nodeSideOf(env: unknown): { incoming: NodeRequest; outgoing: NodeResponse } | undefined {
  const { incoming, outgoing } = Object(env) as { incoming?: NodeRequest; outgoing?: NodeResponse };
  return incoming?.socket && typeof outgoing?.setHeader === 'function' ? { incoming, outgoing } : undefined;
}

// One Request may be handled many times, as in a test or a retry, so its exchanges are kept on the flow.
const handling = new FlowSlot<{ readonly request: Request }>('webRequest');

/** The object that holds a request's exchanges. */
export function holderOf(request: Request, env: unknown): object {
  const current = handling.get();
  return nodeSideOf(env)?.incoming ?? (current?.request === request ? current : { request });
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

function openBare(holder: { request: Request }, settings: RequestSettings<never>, args: unknown[]): WebExchange {
  const { method, url, headers, signal } = holder.request;
  const incoming = { method, target: url, peer: undefined, header: (name: string) => headers.get(name) ?? undefined };
  const exchange = handling.run(holder, () => new Exchange(holder, incoming, settings, args));
  let status: number | undefined;
  const abort = (): void => exchange.end({ status, aborted: true });
  exchange.isCutOff = () => signal.aborted;
  signal.addEventListener('abort', abort, { once: true });

  const respond = (response: Response): Response => {
    if (signal.aborted) abort();
    // A socket upgrade and Response.error() cannot be copied. A non-Response is left for the server to reject.
    if (!(response?.status >= 200) || response.bodyUsed || response.body?.locked) {
      exchange.end({ status: response?.status || undefined, aborted: false });
      return response;
    }
    status = response.status;
    const body = method === 'HEAD' ? null : (response.body as ReadableStream<Uint8Array> | null);
    if (body === null) exchange.end({ status, aborted: false });
    // A copy, because the headers of a redirect or of a fetched response cannot be changed.
    const copy = new Response(body === null ? response.body : watched(body, status, exchange), response);
    if (settings.idHeader !== undefined) copy.headers.set(settings.idHeader, exchange.requestId);
    return copy;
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
  const holder = holderOf(request, env);
  const known = exchangeOf(holder, settings.handle);
  if (known !== undefined) return following(known);
  const opened = node
    ? following(openNodeExchange(node.incoming, node.outgoing, settings, args))
    : openBare(holder as { request: Request }, settings, args);
  if (settings.body === true) opened.exchange.body = readBodyCopy(request, settings.handle.engine);
  return opened;
}
