import { flowOfRequest } from '../../core/internal.js';

/**
 * The object on which integrations keep per-request state, under symbols. It is not the request if that can be avoided:
 * Express replaces each request's prototype, so every added field creates a hidden class (test/bench/http.bench.mjs).
 */
export function stateOf(request: object): Record<symbol, unknown> {
  return (flowOfRequest(request)?.request ?? request) as Record<symbol, unknown>;
}
