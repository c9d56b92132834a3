import { channel, subscribe } from 'node:diagnostics_channel';
import type { EventEmitter } from 'node:events';
import { oncePerProcess } from '../runtime/process-state.js';
import { continueInFlow, currentFlow, type Flow, NO_FLOW, runInFlow } from './flow.js';

const FLOW = Symbol.for('eventrail.requestFlow.v1');

/** A request's and a response's events come from the socket, which may be serving the next request by then. */
function pin(emitter: EventEmitter, flow: Flow): void {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- applied to its own emitter below
  const { emit } = emitter;
  emitter.emit = function (this: EventEmitter, ...args: Parameters<EventEmitter['emit']>): boolean {
    if (currentFlow().request === flow.request) return emit.apply(this, args);
    return runInFlow(flow, () => emit.apply(this, args));
  };
}

/** Gives a request a flow of its own, in which the listeners on it and on its response run too. */
export function openRequestFlow(request: EventEmitter, response: EventEmitter): Flow {
  const flow: Flow = { scopes: NO_FLOW.scopes, request: [], slots: NO_FLOW.slots };
  (request as { [FLOW]?: Flow })[FLOW] = flow;
  pin(request, flow);
  pin(response, flow);
  return flow;
}

export function flowOfRequest(request: object): Flow | undefined {
  return (request as { [FLOW]?: Flow })[FLOW];
}

/** Makes every request to a `node:http` or `node:https` server a unit of work. */
export function watchRequests(): void {
  // Keeping the channel here also keeps it, and so the subscription, from being collected.
  oncePerProcess('requestFlows.v1', () => {
    const starts = channel('http.server.request.start');
    subscribe(starts.name, (message) => {
      const { request, response } = message as { request: EventEmitter; response: EventEmitter };
      continueInFlow(openRequestFlow(request, response));
    });
    return starts;
  });
}
