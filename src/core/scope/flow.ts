import { AsyncLocalStorage, executionAsyncId, executionAsyncResource } from 'node:async_hooks';
import { oncePerProcess } from '../runtime/process-state.js';
import type { Scope } from './scope.js';

/** The outermost scope of each reporter in one HTTP request, made when first needed. */
export type RequestScopes = Scope[];

/** Everything that follows an async flow, for all reporters. It is replaced, never changed. */
export interface Flow {
  /** At most one for each reporter. */
  readonly scopes: readonly Scope[];
  readonly request: RequestScopes | undefined;
  readonly slots: Readonly<Record<string, unknown>>;
}

export const NO_FLOW: Flow = { scopes: [], request: undefined, slots: {} };

// On Node 20 each live AsyncLocalStorage taxes every promise, so all reporters share one.
const storage = oncePerProcess('flow.v1', () => {
  const created = new AsyncLocalStorage<Flow>();
  // Promises made before its first use would all count as one flow, and see each other's context.
  created.run(NO_FLOW, () => undefined);
  return created;
});

export function currentFlow(): Flow {
  return storage.getStore() ?? NO_FLOW;
}

// Bound, not wrapped, so that it takes none of the ten frames of an application's stack traces.
export const runInFlow: <T>(flow: Flow, fn: () => T) => T = storage.run.bind(storage);

type Resource = Record<symbol, Flow | undefined>;

/** For each socket or timer that is calling now: the flows entered on it, and what each one replaced. */
const entered = new WeakMap<Resource, Map<Flow | undefined, Flow | undefined>>();

/** Before Node 24 a flow is kept on the socket or timer that is calling, where its next callback would find it. */
function undoAfterCallback(resource: Resource, key: symbol, flow: Flow): void {
  const replaced = entered.get(resource) ?? new Map<Flow | undefined, Flow | undefined>();
  replaced.set(flow, resource[key]);
  if (replaced.size > 1) return;
  entered.set(resource, replaced);
  queueMicrotask(() => {
    entered.delete(resource);
    // A flow that was entered inside a block has gone with the block already.
    while (replaced.has(resource[key])) resource[key] = replaced.get(resource[key]);
  });
}

/** Makes `flow`, a new one, current for the rest of this callback and for all that it starts. */
export function continueInFlow(flow: Flow): void {
  const { kResourceStore: key } = storage as { kResourceStore?: symbol };
  const resource = executionAsyncResource();
  if (key !== undefined && executionAsyncId() > 1 && !(resource instanceof Promise)) {
    undoAfterCallback(resource as Resource, key, flow);
  }
  storage.enterWith(flow);
}

/** A value that follows the async flow. A request to an HTTP server starts without it. */
export class FlowSlot<T> {
  readonly #name: string;

  /** Slots of one name are the same slot, in every copy of the package. */
  constructor(name: string) {
    this.#name = name;
  }

  get(flow: Flow = currentFlow()): T | undefined {
    return flow === NO_FLOW ? undefined : (flow.slots[this.#name] as T | undefined);
  }

  run<Result>(value: T | undefined, fn: () => Result, flow: Flow = currentFlow()): Result {
    return runInFlow({ scopes: flow.scopes, request: flow.request, slots: { ...flow.slots, [this.#name]: value } }, fn);
  }
}

const ownWork = new FlowSlot<boolean>('ownWork');

/** Runs eventrail's own I/O outside every scope, marked so that the integrations do not report it. */
export function runOwnWork<T>(fn: () => T): T {
  return ownWork.run(true, fn, NO_FLOW);
}

export function isOwnWork(): boolean {
  return ownWork.get() === true;
}
