import type { EventFailure } from '../../src/delivery/index.js';
import type { HttpResponse } from './http-client.js';

/** How to encode a batch for one kind of server, and how to read its response. */
export interface Encoding {
  readonly url: URL;
  readonly contentType: string;
  /** `lines` are the events as JSON. */
  encode(lines: readonly Buffer[]): Buffer;
  /** The events that failed despite a 2xx status. Throws if the response does not show which events failed. */
  failures(response: HttpResponse, count: number): EventFailure[];
}

/**
 * Whether a status means that the events themselves are invalid. Any other failure, such as an expired key or a missing
 * index, affects all events equally and can be fixed, so the events are kept and retried.
 */
export function isEventError(status: number): boolean {
  return status === 400 || status === 413 || status === 422;
}

/** A copy of `url` whose path ends in `path`, unless it already matches `complete`. */
export function withApiPath(url: URL, path: string, complete: RegExp): URL {
  const result = new URL(url);
  const base = url.pathname.replace(/\/$/, '');
  result.pathname = complete.test(base) ? base : base + path;
  return result;
}

export function jsonLines(url: URL): Encoding {
  const newline = Buffer.from('\n');
  return {
    url,
    contentType: 'application/x-ndjson',
    encode: (lines) => Buffer.concat(lines.flatMap((line) => [line, newline])),
    failures: () => [],
  };
}
