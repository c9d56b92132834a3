import { filterOf, type ReporterHandle, textLimitOf } from '../../core/internal.js';
import { TRUNCATED } from '../../core/internal-secrets.js';
import { queryParams } from './safe-url.js';

async function textWithin(body: ReadableStream<Uint8Array>, maxBytes: number): Promise<string | undefined> {
  const reader = body.getReader();
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for (let next = await reader.read(); !next.done; next = await reader.read()) {
    bytes += next.value.byteLength;
    if (bytes > maxBytes) {
      // Cancelling one branch of a tee settles only when the handler is done with the other.
      reader.cancel().catch(() => undefined);
      return undefined;
    }
    chunks.push(next.value);
  }
  return new TextDecoder().decode(Buffer.concat(chunks));
}

/**
 * A `Request` keeps no parsed body, so a clone of a JSON or form body is read while the handler runs, up to the event's
 * text limit. The returned function gives the parsed body once it is complete.
 */
export function readBodyCopy(request: Request, handle: ReporterHandle): (() => unknown) | undefined {
  const type = request.headers.get('content-type') ?? '';
  const isJson = /^application\/([\w.-]+\+)?json\b/i.test(type);
  if (!isJson && !/^application\/x-www-form-urlencoded\b/i.test(type)) return undefined;
  if (request.bodyUsed || request.body === null || request.body.locked) return undefined;
  let parsed: unknown;
  textWithin(request.clone().body as ReadableStream<Uint8Array>, textLimitOf(handle))
    .then((text) => {
      if (text === undefined) parsed = TRUNCATED;
      else parsed = isJson ? JSON.parse(text) : queryParams(text, filterOf(handle), []);
    })
    // Reporting a malformed or truncated body is up to the handler.
    .catch(() => undefined);
  return () => parsed;
}
