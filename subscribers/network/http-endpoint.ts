import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { describeError } from '../../src/core/snapshot/secret-text.js';
import { DeliveryError, type EventFailure } from '../../src/delivery/index.js';
import { blamesEvents, type Encoding } from './encoding.js';
import { type Answer, type HttpClient, retryAfterMs } from './http-client.js';

export interface Endpoint {
  readonly client: HttpClient;
  readonly encoding: Encoding;
  readonly headers: Readonly<Record<string, string>>;
  readonly compress: boolean;
  /** Makes the server's words fit for an error. */
  readonly quote: (text: string) => string;
}

function checkAnswer({ encoding, quote }: Endpoint, answer: Answer, count: number): void {
  const { status } = answer;
  // Only the origin is named: some services take their key in the path.
  const said = `${encoding.url.origin} answered ${status}`;
  const explained = (note: string): string => `${said}. ${[note, quote(answer.body)].join(' ').trim()}`.trim();
  if (status < 200 || status >= 300) {
    const note = status >= 300 && status < 400 ? 'Redirects are not followed: give the final URL.' : '';
    throw new DeliveryError(explained(note), { retry: !blamesEvents(status), retryAfterMs: retryAfterMs(answer) });
  }

  let failed: EventFailure[];
  try {
    failed = encoding.failures(answer, count);
  } catch (error) {
    throw new DeliveryError(explained(describeError(error)));
  }
  const failures = failed.map((failure) => ({ ...failure, reason: `${said}, but: ${quote(failure.reason ?? '')}` }));
  const shown = failures.find(({ retry }) => retry) ?? failures[0];
  if (shown !== undefined) throw new DeliveryError(shown.reason, { failures, retryAfterMs: retryAfterMs(answer) });
}

/** Posts one batch, and throws a `DeliveryError` that says what to do with whatever the server did not take. */
export async function postBatch(endpoint: Endpoint, lines: readonly Buffer[], signal: AbortSignal): Promise<void> {
  const { client, encoding, compress, quote } = endpoint;
  const plain = encoding.encode(lines);
  const body = compress ? await promisify(gzip)(plain) : plain;
  const headers = {
    'content-type': encoding.contentType,
    'user-agent': 'eventrail',
    ...endpoint.headers,
    ...(compress && { 'content-encoding': 'gzip' }),
  };
  const answer = await client.post(headers, body, signal).catch((error: unknown) => {
    // No `cause`: a parser's error holds the raw answer, and an agent's may hold the request.
    throw new DeliveryError(`Cannot reach ${encoding.url.origin}: ${quote(describeError(error))}`);
  });
  checkAnswer(endpoint, answer, lines.length);
}
