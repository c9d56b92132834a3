import type { EventFailure } from '../../src/delivery/index.js';
import type { Answer } from './http-client.js';

/** How one kind of server takes a batch. */
export interface Encoding {
  readonly url: URL;
  readonly contentType: string;
  /** `lines` are the events as JSON. */
  encode(lines: readonly Buffer[]): Buffer;
  /** The events that a 2xx answer did not take after all. Throws if the answer does not say. */
  failures(answer: Answer, count: number): EventFailure[];
}

/**
 * Whether a status blames the events. Any other failure, such as an expired key or a missing index, would meet every
 * event alike and can be put right, so the events are kept.
 */
export function blamesEvents(status: number): boolean {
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
