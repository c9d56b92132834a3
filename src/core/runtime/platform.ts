/** `workers` is Cloudflare Workers, and `edge` is the Edge runtime of Next.js. */
export type Platform = 'node' | 'bun' | 'deno' | 'workers' | 'edge';

function detect(): Platform {
  const globals = globalThis as { EdgeRuntime?: unknown; navigator?: { userAgent?: string } };
  if (typeof globals.EdgeRuntime === 'string') return 'edge';
  if ('Bun' in globals) return 'bun';
  if ('Deno' in globals) return 'deno';
  return globals.navigator?.userAgent === 'Cloudflare-Workers' ? 'workers' : 'node';
}

export const PLATFORM: Platform = detect();

/**
 * Set on Workers and Edge, whose hosts collect the global console and not stdout. Its methods are saved at load, so that
 * `captureConsole` does not turn what eventrail prints back into events.
 */
export const HOST_CONSOLE: Pick<Console, 'log' | 'error'> | undefined =
  PLATFORM === 'workers' || PLATFORM === 'edge'
    ? { log: console.log.bind(console), error: console.error.bind(console) }
    : undefined;
