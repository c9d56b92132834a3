/**
 * A response body that produces each chunk only when the client is ready for it, and none if the body is never read, as
 * with HEAD. `signal` aborts when the client disconnects.
 */
export function bodyFrom(
  request: Request,
  chunks: (signal: AbortSignal) => AsyncGenerator<string, void>,
): ReadableStream<Uint8Array> {
  const cancelled = new AbortController();
  const encoder = new TextEncoder();
  const generator = chunks(cancelled.signal);
  // Some servers signal a disconnect by cancelling the body, and others only through the request's signal.
  const abort = (): void => cancelled.abort();
  request.signal.addEventListener('abort', abort, { once: true });
  return new ReadableStream(
    {
      async pull(controller) {
        let chunk: string | undefined;
        try {
          if (!request.signal.aborted) chunk = (await generator.next()).value ?? undefined;
        } catch (error) {
          if (!cancelled.signal.aborted) throw error;
        }
        if (chunk === undefined) controller.close();
        else controller.enqueue(encoder.encode(chunk));
      },
      cancel: abort,
    },
    { highWaterMark: 0 },
  );
}
