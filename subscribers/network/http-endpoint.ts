import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { describeError } from '../../src/core/internal-secrets.js';
import { DeliveryError, type DeliveryErrorOptions, type EventFailure } from '../../src/delivery/index.js';
import { type HttpResponse, type HttpClient, retryAfterMs } from './http-client.js';
import { NotPublicError } from './public-address.js';
import type { Signer } from './signature.js';

export interface Endpoint {
  readonly client: HttpClient;
  /** Messages name only this part of the URL: some services take their key in the path. */
  readonly origin: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly compress: boolean;
  readonly sign: Signer | undefined;
  /** Makes text from the server safe to include in an error message. */
  readonly sanitize: (text: string) => string;
  /** Tells `onError` of something that lost no event. Only the first call does. */
  readonly warn: (message: () => string) => void;
}

/**
 * Whether a status means that the events themselves are invalid. Any other failure, such as an expired key or a missing
 * index, affects all events equally and can be fixed, so the events are kept and retried.
 */
function isEventError(status: number): boolean {
  return status === 400 || status === 413 || status === 422;
}

export const isSuccess = (status: number): boolean => status >= 200 && status < 300;

/** One attempt to deliver a batch: makes its requests, and turns their responses into errors. */
export class Attempt {
  readonly #endpoint: Endpoint;
  readonly #lines: readonly Buffer[];
  readonly #signal: AbortSignal;

  constructor(endpoint: Endpoint, lines: readonly Buffer[], signal: AbortSignal) {
    this.#endpoint = endpoint;
    this.#lines = lines;
    this.#signal = signal;
  }

  /** Resolves with the response, whatever its status. */
  async post(content: string | Buffer): Promise<HttpResponse> {
    const { client, origin, compress, sign, sanitize } = this.#endpoint;
    const plain = typeof content === 'string' ? Buffer.from(content) : content;
    const body = compress ? await promisify(gzip)(plain) : plain;
    const headers = {
      'user-agent': 'eventrail',
      ...this.#endpoint.headers,
      ...sign?.(plain, this.#lines),
      ...(compress && { 'content-encoding': 'gzip' }),
    };
    return client.post(headers, body, this.#signal).catch((error: unknown) => {
      // No `cause`: a parser's error holds the raw response, and an agent's may hold the request.
      const outcome = error instanceof NotPublicError ? { refusedCount: this.#lines.length } : {};
      throw new DeliveryError(`Cannot reach ${origin}: ${sanitize(describeError(error))}`, outcome);
    });
  }

  /** An error that quotes the response after `note`. By default its status decides whether the batch is retried. */
  errorOf(response: HttpResponse, outcome: DeliveryErrorOptions = {}, note = ''): DeliveryError {
    const { status, body } = response;
    const { origin, sanitize } = this.#endpoint;
    const redirect = status >= 300 && status < 400 ? 'Redirects are not followed: give the final URL.' : '';
    const message = [`${origin} answered ${status}.`, note, redirect, sanitize(body)].filter(Boolean).join(' ');
    return new DeliveryError(message, {
      retry: !isEventError(status),
      retryAfterMs: retryAfterMs(response),
      ...outcome,
    });
  }

  /** Throws unless the status is a 2xx. */
  check(response: HttpResponse): void {
    if (!isSuccess(response.status)) throw this.errorOf(response);
  }

  /** Throws if any event failed. Each reason is the server's own text. */
  checkEvents(failed: readonly EventFailure[], lastResponse?: HttpResponse): void {
    const { origin, sanitize } = this.#endpoint;
    // Many events share one reason, which can be long.
    const reasons = new Map(
      [...new Set(failed.map(({ reason }) => reason))].map((text) => [text, sanitize(text ?? '')]),
    );
    const failures = failed.map((failure) => ({
      ...failure,
      reason: `${origin} did not accept an event: ${reasons.get(failure.reason) ?? ''}`,
    }));
    const shown = failures.find(({ retry }) => retry) ?? failures[0];
    if (shown === undefined) return;
    throw new DeliveryError(shown.reason, { failures, retryAfterMs: lastResponse && retryAfterMs(lastResponse) });
  }

  /** Passes on what the server said about events that it kept. `advice` follows it. */
  warn(serverText: string, advice: string): void {
    const { origin, sanitize, warn } = this.#endpoint;
    warn(() => `${origin} said: "${sanitize(serverText)}". ${advice}`);
  }
}
