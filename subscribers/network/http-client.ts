// Uses node:http because `fetch` takes no certificates, refuses some ports, and is often mocked in application tests.
import * as http from 'node:http';
import * as https from 'node:https';
import { isIP } from 'node:net';
import type { TlsOptions } from './address.js';
import { isPublicAddress, NotPublicError, publicLookup } from './public-address.js';

export interface HttpResponse {
  readonly status: number;
  readonly headers: http.IncomingHttpHeaders;
  /** The part of the body that arrived. Reading stops once it exceeds `MAX_RESPONSE_BYTES`. */
  readonly body: string;
}

// Room for Elasticsearch to give a reason for every event of a large batch.
const MAX_RESPONSE_BYTES = 16 * 1024 * 1024;
// Under the 5 seconds after which many servers close an idle connection.
const IDLE_TIMEOUT_MS = 4000;

async function readResponse(response: http.IncomingMessage): Promise<HttpResponse> {
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of response as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      if ((length += chunk.length) > MAX_RESPONSE_BYTES) break;
    }
  } catch {
    // An incomplete body is acceptable: the status already gives the outcome of the batch.
  }
  return { status: response.statusCode ?? 0, headers: response.headers, body: Buffer.concat(chunks).toString() };
}

/** Posts to one URL over a connection that is kept open, and that never keeps the process alive. */
export class HttpClient {
  readonly #url: string;
  readonly #module: typeof http | typeof https;
  readonly #ownAgent: http.Agent;
  readonly #agent: http.Agent;
  readonly #isRefused: boolean;

  constructor(url: URL, tls: TlsOptions, agent: http.Agent | undefined, publicOnly: boolean) {
    const host = url.hostname.replace(/^\[|\]$/g, '');
    // Node looks up no host that is an address already.
    this.#isRefused = publicOnly && isIP(host) !== 0 && !isPublicAddress(host);
    this.#url = url.origin + url.pathname + url.search;
    this.#module = url.protocol === 'https:' ? https : http;
    this.#ownAgent = new this.#module.Agent({
      ...tls,
      ...(publicOnly && { lookup: publicLookup }),
      keepAlive: true,
      timeout: IDLE_TIMEOUT_MS,
    });
    this.#agent = agent ?? this.#ownAgent;
  }

  post(headers: http.OutgoingHttpHeaders, body: Buffer, signal: AbortSignal): Promise<HttpResponse> {
    if (this.#isRefused) return Promise.reject(new NotPublicError());
    return new Promise((resolve, reject) => {
      let responded = false;
      const options = {
        method: 'POST',
        agent: this.#agent,
        signal,
        headers: { ...headers, 'content-length': body.length },
      };
      const request = this.#module.request(this.#url, options, (response) => {
        responded = true;
        resolve(readResponse(response));
      });
      request.on('socket', (socket) => socket.unref());
      request.on('error', (error: NodeJS.ErrnoException) => {
        // The server closed an idle connection just as it was reused. Retry without reporting an error.
        const stale = !responded && request.reusedSocket && error.code === 'ECONNRESET' && !signal.aborted;
        if (stale) resolve(this.post(headers, body, signal));
        else reject(error);
      });
      request.end(body);
    });
  }

  close(): void {
    this.#ownAgent.destroy();
  }
}

/** The delay in milliseconds from a `Retry-After` header, which holds either seconds or a date. */
export function retryAfterMs({ headers }: HttpResponse): number | undefined {
  const value = headers['retry-after'] ?? '';
  if (/^\d+(\.\d+)?$/.test(value)) return Number(value) * 1000;
  // Compare with the server's `Date` header, since its clock may differ from ours.
  const wait = Date.parse(value) - (Date.parse(headers.date ?? '') || Date.now());
  return wait > 0 ? wait : undefined;
}
