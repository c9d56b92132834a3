// node:http, since `fetch` takes no certificates, refuses some ports, and is often replaced in an application's tests.
import * as http from 'node:http';
import * as https from 'node:https';
import type { TlsOptions } from './address.js';

export interface Answer {
  readonly status: number;
  readonly headers: http.IncomingHttpHeaders;
  /** As much as arrived, up to a cap. */
  readonly body: string;
}

// Room for Elasticsearch to give a reason for every event of a large batch.
const MAX_ANSWER_BYTES = 16 * 1024 * 1024;
// Under the 5 seconds after which many servers close an idle connection.
const IDLE_TIMEOUT_MS = 4000;

async function readAnswer(response: http.IncomingMessage): Promise<Answer> {
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of response as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      if ((length += chunk.length) > MAX_ANSWER_BYTES) break;
    }
  } catch {
    // The status has already said what became of the batch.
  }
  return { status: response.statusCode ?? 0, headers: response.headers, body: Buffer.concat(chunks).toString() };
}

/** Posts to one URL over a connection that is kept open, and that never keeps the process alive. */
export class HttpClient {
  readonly #url: string;
  readonly #module: typeof http | typeof https;
  readonly #ownAgent: http.Agent;
  readonly #agent: http.Agent;

  constructor(url: URL, tls: TlsOptions, agent: http.Agent | undefined) {
    this.#url = url.origin + url.pathname + url.search;
    this.#module = url.protocol === 'https:' ? https : http;
    this.#ownAgent = new this.#module.Agent({ ...tls, keepAlive: true, timeout: IDLE_TIMEOUT_MS });
    this.#agent = agent ?? this.#ownAgent;
  }

  post(headers: http.OutgoingHttpHeaders, body: Buffer, signal: AbortSignal): Promise<Answer> {
    return new Promise((resolve, reject) => {
      let answered = false;
      const options = {
        method: 'POST',
        agent: this.#agent,
        signal,
        headers: { ...headers, 'content-length': body.length },
      };
      const request = this.#module.request(this.#url, options, (response) => {
        answered = true;
        resolve(readAnswer(response));
      });
      request.on('socket', (socket) => socket.unref());
      request.on('error', (error: NodeJS.ErrnoException) => {
        // The server closed an idle connection just as it was used again, which is no failure worth telling of.
        const stale = !answered && request.reusedSocket && error.code === 'ECONNRESET' && !signal.aborted;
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

/** The wait that a `Retry-After` header asks for, in seconds or by date. */
export function retryAfterMs({ headers }: Answer): number | undefined {
  const value = headers['retry-after'] ?? '';
  if (/^\d+(\.\d+)?$/.test(value)) return Number(value) * 1000;
  // A date is on the server's clock.
  const wait = Date.parse(value) - (Date.parse(headers.date ?? '') || Date.now());
  return wait > 0 ? wait : undefined;
}
