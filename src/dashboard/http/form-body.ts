import { HttpError } from './http-error.js';
import type { RequestContext } from './request-context.js';

const MAX_FORM_BYTES = 16 * 1024;

/** The fields of a posted form. */
export async function readForm(c: RequestContext): Promise<URLSearchParams> {
  if (!/^application\/x-www-form-urlencoded\b/i.test(c.req.header('content-type') ?? '')) {
    throw new HttpError(415, 'Send the form as application/x-www-form-urlencoded.');
  }
  // An application's own body parser may have read the stream before us.
  const { readableEnded, body } = (c.env.nodeRequest ?? {}) as { readableEnded?: boolean; body?: unknown };
  if (readableEnded === true) {
    return new URLSearchParams(Buffer.isBuffer(body) ? body.toString() : (body as string | Record<string, string>));
  }
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of (c.req.raw.body?.values({ preventCancel: true }) ?? []) as AsyncIterable<Uint8Array>) {
    bytes += chunk.length;
    if (bytes > MAX_FORM_BYTES) throw new HttpError(413, `The form is larger than ${MAX_FORM_BYTES} bytes.`);
    chunks.push(chunk);
  }
  return new URLSearchParams(Buffer.concat(chunks).toString());
}
