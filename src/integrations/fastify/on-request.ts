import type { FastifyReply, FastifyRequest } from 'fastify';
import { shortLived } from '../../core/internal-runtime.js';
import { openNodeExchange } from '../requests/node-exchange.js';
import type { RequestSettings } from '../requests/options.js';
import { readRouting } from '../requests/read-routing.js';
import { fastifyRouting } from './route.js';

export type OnRequest = (request: FastifyRequest, reply: FastifyReply, next: () => void) => void;

/** The hook that opens a request's exchange, and runs the rest of the request inside it. */
export function onRequestHook(settings: RequestSettings<never>): OnRequest {
  return (request, reply, next) => {
    const exchange = openNodeExchange(request.raw, reply.raw, settings, [request, reply]);
    // Taken now, because a schema may coerce the parameters or strip some.
    const params = { ...(request.params as object) };
    exchange.routing ??= shortLived(() =>
      readRouting(settings.handle, 'Fastify', request.url, () => fastifyRouting(request, params)),
    );
    exchange.body ??= shortLived(() => request.body);
    exchange.enter(next);
  };
}
