import { isDeepStrictEqual } from 'node:util';
import type { JsonObject } from '../../core/index.js';
import { BoundedCache } from '../../core/internal-runtime.js';

const MAX_REQUESTS = 1000;
const SHORT_ID_LENGTH = 6;

/** Returns a function that gives an event's short request id, and the context fields that its request has not shown yet. */
export function contextShortener(): (context: JsonObject) => [shortId: string | undefined, unseen: JsonObject] {
  const shown = new BoundedCache<string, JsonObject>(MAX_REQUESTS);
  return (context) => {
    const { requestId } = context;
    if (requestId === '' || (typeof requestId !== 'string' && typeof requestId !== 'number'))
      return [undefined, context];
    const id = String(requestId);
    const before = shown.get(id) ?? {};
    if (before !== context) shown.set(id, context);
    const unseen = Object.entries(context).filter(([key, value]) => !isDeepStrictEqual(before[key], value));
    // The end, since ids often start with a time or a host's name.
    return [
      Array.from(id.slice(-2 * SHORT_ID_LENGTH))
        .slice(-SHORT_ID_LENGTH)
        .join(''),
      Object.fromEntries(unseen),
    ];
  };
}
