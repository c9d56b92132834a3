import { flowOfRequest } from '../../core/scope/request-flows.js';

/**
 * Where the integrations keep what they know of a request, under symbols. Express gives each request a prototype
 * anew, after which every field added to it costs a hidden class of its own (test/bench/http.bench.mjs).
 */
export function stateOf(request: object): Record<symbol, unknown> {
  return (flowOfRequest(request)?.request ?? request) as Record<symbol, unknown>;
}
