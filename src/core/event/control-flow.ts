// Next.js throws these for redirect(), notFound(), forbidden() and unauthorized(), and to stop a prerender.
const NEXT_DIGEST =
  /^(NEXT_(REDIRECT|NOT_FOUND|HTTP_ERROR_FALLBACK|PRERENDER_INTERRUPTED)|DYNAMIC_SERVER_USAGE|HANGING_PROMISE_REJECTION|BAILOUT_TO_CLIENT_SIDE_RENDERING)\b/;

/** Whether a framework threw this to steer a request, so that it is no failure. */
export function isControlFlow(thrown: unknown): boolean {
  try {
    const { digest } = thrown as { digest?: unknown };
    return typeof digest === 'string' && NEXT_DIGEST.test(digest);
  } catch {
    return false;
  }
}
