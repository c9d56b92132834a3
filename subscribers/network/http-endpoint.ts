import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { describeError } from '../../src/core/secrets/secret-text.js';
import { DeliveryError, type EventFailure } from '../../src/delivery/index.js';
import { isEventError, type Encoding } from './encoding.js';
import { type HttpResponse, type HttpClient, retryAfterMs } from './http-client.js';

export interface Endpoint {
  readonly client: HttpClient;
  readonly encoding: Encoding;
  readonly headers: Readonly<Record<string, string>>;
  readonly compress: boolean;
  /** Makes text from the server safe to include in an error message. */
  readonly sanitize: (text: string) => string;
}

function checkResponse({ encoding, sanitize }: Endpoint, response: HttpResponse, count: number): void {
  const { status } = response;
  // The message names only the origin: some services take their key in the path.
  const summary = `${encoding.url.origin} answered ${status}`;
  const explained = (note: string): string => `${summary}. ${[note, sanitize(response.body)].join(' ').trim()}`.trim();
  if (status < 200 || status >= 300) {
    const note = status >= 300 && status < 400 ? 'Redirects are not followed: give the final URL.' : '';
    throw new DeliveryError(explained(note), { retry: !isEventError(status), retryAfterMs: retryAfterMs(response) });
  }

  let failed: EventFailure[];
  try {
    failed = encoding.failures(response, count);
  } catch (error) {
    throw new DeliveryError(explained(describeError(error)));
  }
  const failures = failed.map((failure) => ({
    ...failure,
    reason: `${summary}, but: ${sanitize(failure.reason ?? '')}`,
  }));
  const shown = failures.find(({ retry }) => retry) ?? failures[0];
  if (shown !== undefined) throw new DeliveryError(shown.reason, { failures, retryAfterMs: retryAfterMs(response) });
}

/** Posts one batch, and throws a `DeliveryError` with what to retry if the server did not accept all of it. */
export async function postBatch(endpoint: Endpoint, lines: readonly Buffer[], signal: AbortSignal): Promise<void> {
  const { client, encoding, compress, sanitize } = endpoint;
  const plain = encoding.encode(lines);
  const body = compress ? await promisify(gzip)(plain) : plain;
  const headers = {
    'content-type': encoding.contentType,
    'user-agent': 'eventrail',
    ...endpoint.headers,
    ...(compress && { 'content-encoding': 'gzip' }),
  };
  const response = await client.post(headers, body, signal).catch((error: unknown) => {
    // No `cause`: a parser's error holds the raw response, and an agent's may hold the request.
    throw new DeliveryError(`Cannot reach ${encoding.url.origin}: ${sanitize(describeError(error))}`);
  });
  checkResponse(endpoint, response, lines.length);
}
