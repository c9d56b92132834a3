import { channel, subscribe } from 'node:diagnostics_channel';
import type { EventEmitter } from 'node:events';
import { PLATFORM } from '../runtime/platform.js';
import { oncePerProcess } from '../runtime/process-state.js';
import { shortLived } from '../runtime/short-lived.js';
import { continueInFlow, currentFlow, type Flow, NO_FLOW, type RequestScopes, runInFlow } from './flow.js';

const FLOW = Symbol.for('eventrail.requestFlow.v1');

/**
 * Makes the emitter's listeners run in `flow`. Request and response events are triggered by the socket, which may
 * already be in the flow of the next request.
 */
function bindEmitter(emitter: EventEmitter, flow: Flow): void {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- applied to its own emitter below
  const { emit } = emitter;
  emitter.emit = shortLived(function (this: EventEmitter, ...args: Parameters<EventEmitter['emit']>): boolean {
    if (currentFlow().request === flow.request) return emit.apply(this, args);
    return runInFlow(flow, () => emit.apply(this, args));
  });
}

/** The slot that says which test assertion started a flow. It is the only one that a request can inherit. */
export const CAPTURE_SLOT = 'capture.v1';

/**
 * Creates a flow for a request. Listeners on the request and on its response also run in that flow. `caller` is the flow
 * that has injected it, with no socket.
 */
export function openRequestFlow(request: EventEmitter, response: EventEmitter, caller?: Flow): Flow {
  const capture = caller?.slots[CAPTURE_SLOT];
  const scopes: RequestScopes = [];
  const flow: Flow = {
    scopes: NO_FLOW.scopes,
    request: scopes,
    slots: capture === undefined ? NO_FLOW.slots : { [CAPTURE_SLOT]: capture },
  };
  response.on('close', () => (scopes.endedAt ??= Date.now()));
  (request as { [FLOW]?: Flow })[FLOW] = flow;
  bindEmitter(request, flow);
  bindEmitter(response, flow);
  return flow;
}

export function flowOfRequest(request: object): Flow | undefined {
  return (request as { [FLOW]?: Flow })[FLOW];
}

type AroundEvent = (name: string | symbol, args: unknown[], emit: () => boolean) => boolean;

/** Wraps every event of every `node:http` and `node:https` server, including those that already exist. */
export function aroundServerEvents(around: AroundEvent): void {
  const modules = [process.getBuiltinModule('node:http'), process.getBuiltinModule('node:https')];
  // On Bun both modules have the same class. A Worker has none, unless it has the compatibility flag for servers.
  const prototypes = modules.flatMap(
    (module) => (module as Partial<typeof module> | undefined)?.Server?.prototype ?? [],
  );
  for (const prototype of new Set<EventEmitter>(prototypes)) {
    // eslint-disable-next-line @typescript-eslint/unbound-method -- applied to its own server below
    const { emit } = prototype;
    prototype.emit = function (this: EventEmitter, name: string | symbol, ...args: unknown[]): boolean {
      return around(name, args, () => emit.call(this, name, ...args));
    };
  }
}

const inRequestFlow: AroundEvent = (name, args, emit) => {
  if (name === 'upgrade' || name === 'connect') return runInFlow({ ...NO_FLOW, request: [] }, emit);
  if (name !== 'request' && name !== 'checkContinue' && name !== 'checkExpectation') return emit();
  const [request, response] = args as [EventEmitter, EventEmitter];
  return runInFlow(flowOfRequest(request) ?? openRequestFlow(request, response), emit);
};

/** Makes every request to a `node:http` or `node:https` server a unit of work. */
export function watchRequests(): void {
  // These never publish to the channel below.
  if (PLATFORM === 'bun' || PLATFORM === 'workers') {
    oncePerProcess('serverEvents.v1', () => aroundServerEvents(inRequestFlow));
    return;
  }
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
