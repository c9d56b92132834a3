import { channel, subscribe } from 'node:diagnostics_channel';
import type { EventEmitter } from 'node:events';
import { oncePerProcess } from '../runtime/process-state.js';
import { continueInFlow, currentFlow, type Flow, NO_FLOW, type RequestScopes, runInFlow } from './flow.js';

const FLOW = Symbol.for('eventrail.requestFlow.v1');

/**
 * Makes the emitter's listeners run in `flow`. Request and response events are triggered by the socket, which may
 * already be in the flow of the next request.
 */
function bindEmitter(emitter: EventEmitter, flow: Flow): void {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- applied to its own emitter below
  const { emit } = emitter;
  emitter.emit = function (this: EventEmitter, ...args: Parameters<EventEmitter['emit']>): boolean {
    if (currentFlow().request === flow.request) return emit.apply(this, args);
    return runInFlow(flow, () => emit.apply(this, args));
  };
}

/** Creates a flow for a request. Listeners on the request and on its response also run in that flow. */
export function openRequestFlow(request: EventEmitter, response: EventEmitter): Flow {
  const scopes: RequestScopes = [];
  const flow: Flow = { scopes: NO_FLOW.scopes, request: scopes, slots: NO_FLOW.slots };
  response.on('close', () => (scopes.endedAt ??= Date.now()));
  (request as { [FLOW]?: Flow })[FLOW] = flow;
  bindEmitter(request, flow);
  bindEmitter(response, flow);
  return flow;
}

export function flowOfRequest(request: object): Flow | undefined {
  return (request as { [FLOW]?: Flow })[FLOW];
}

/** Makes every request to a `node:http` or `node:https` server a unit of work. */
export function watchRequests(): void {
  // Storing the channel keeps it, and with it the subscription, from being garbage collected.
  oncePerProcess('requestFlows.v1', () => {
    const starts = channel('http.server.request.start');
    subscribe(starts.name, (message) => {
      const { request, response } = message as { request: EventEmitter; response: EventEmitter };
      continueInFlow(openRequestFlow(request, response));
    });
    return starts;
  });
}
