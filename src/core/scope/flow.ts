import { AsyncLocalStorage, executionAsyncId, executionAsyncResource } from 'node:async_hooks';
import { PLATFORM } from '../runtime/platform.js';
import { oncePerProcess } from '../runtime/process-state.js';
import { blankScope, type Scope, type WorkEnd } from './scope.js';

/** The outermost scope of each reporter in one HTTP request. Each is created on first use. */
export type RequestScopes = Scope[] & WorkEnd;

/**
 * The value in the `AsyncLocalStorage`: all the state that follows async calls, for all reporters. It is replaced
 * instead of mutated.
 */
export interface Flow {
  /** At most one for each reporter. */
  readonly scopes: readonly Scope[];
  readonly request: RequestScopes | undefined;
  readonly slots: Readonly<Record<string, unknown>>;
}

export const NO_FLOW: Flow = { scopes: [], request: undefined, slots: {} };

// On Node 20, each active AsyncLocalStorage slows down every promise, so all reporters share one.
const storage = oncePerProcess('flow.v1', () => {
  const created = new AsyncLocalStorage<Flow>();
  // Enable it now. Promises created before its first use would all count as one flow and share their context.
  created.run(NO_FLOW, () => undefined);
  return created;
});

export function currentFlow(): Flow {
  return storage.getStore() ?? NO_FLOW;
}

/**
 * Returns the scope in `flow` of the reporter that owns `root`: its innermost scope, or else its scope for the current
 * HTTP request, or else `root`.
 */
export function scopeIn(flow: Flow, root: Scope): Scope {
  const { scopes, request } = flow;
  const { owner } = root;
  for (let at = 0; at < scopes.length; at++) if (scopes[at]?.owner === owner) return scopes[at] as Scope;
  if (request === undefined) return root;
  for (let at = 0; at < request.length; at++) if (request[at]?.owner === owner) return request[at] as Scope;
  const scope = blankScope(owner, true);
  scope.unit.lifetime = request;
  request.push(scope);
  return scope;
}

export function flowWith(flow: Flow, scope: Scope): Flow {
  const scopes = [scope];
  for (const other of flow.scopes) if (other.owner !== scope.owner) scopes.push(other);
  return { scopes, request: flow.request, slots: flow.slots };
}

// Uses bind() instead of a wrapper function, which would take one of the ten frames in an application's stack traces.
export const runInFlow: <T>(flow: Flow, fn: () => T) => T = storage.run.bind(storage);

/**
 * Makes `flow` current, and returns what to switch back to. On Node, `run` does no more than this around its callback.
 * Without `run` and the callback, a stack trace has two frames fewer of ours (bench: error).
 */
export const switchFlow =
  PLATFORM === 'node'
    ? (flow: Flow | undefined): Flow | undefined => {
        const previous = storage.getStore();
        storage.enterWith(flow as Flow);
        return previous;
      }
    : undefined;

type Resource = Record<symbol, Flow | undefined>;

/**
 * For each async resource (a socket or a timer) whose callback is running: a map from each flow entered during the
 * callback to the flow that it replaced.
 */
const entered = new WeakMap<Resource, Map<Flow | undefined, Flow | undefined>>();

/**
 * Before Node 24, `enterWith` stores the flow on the socket or timer whose callback is running, so the flow would leak
 * into its next callback. This restores the previous flow once the current callback has ended.
 */
function undoAfterCallback(resource: Resource, key: symbol, flow: Flow): void {
  const replaced = entered.get(resource) ?? new Map<Flow | undefined, Flow | undefined>();
  replaced.set(flow, resource[key]);
  if (replaced.size > 1) return;
  entered.set(resource, replaced);
  // Fake timers replace `queueMicrotask`, but not promises.
  void Promise.resolve().then(() => {
    entered.delete(resource);
    // Nothing needs undoing for a flow entered inside `runInFlow`: that call restored the previous flow on return.
    while (replaced.has(resource[key])) resource[key] = replaced.get(resource[key]);
  });
}

/** On Bun, `enterWith` carries into other requests. Workers and Edge hosts do not have it. */
export const CAN_CONTINUE_IN_FLOW: boolean = PLATFORM === 'node' || PLATFORM === 'deno';

/**
 * Makes `flow` current for the rest of this callback and everything that it starts. `flow` must be a new object. Does
 * nothing unless `CAN_CONTINUE_IN_FLOW`.
 */
export function continueInFlow(flow: Flow): void {
  if (!CAN_CONTINUE_IN_FLOW) return;
  const { kResourceStore: key } = storage as { kResourceStore?: symbol };
  if (key !== undefined && executionAsyncId() > 1) {
    // Only here, since its first call puts every later callback from Node's native code on a slower path.
    const resource = executionAsyncResource();
    if (!(resource instanceof Promise)) undoAfterCallback(resource as Resource, key, flow);
  }
  storage.enterWith(flow);
}

/** A named value stored in the flow, like a small `AsyncLocalStorage`. It is unset at the start of an HTTP request. */
export class FlowSlot<T> {
  readonly #name: string;

  /** Slots with the same name share their value, even across installed copies of the package. */
  constructor(name: string) {
    this.#name = name;
  }

  get(flow: Flow = currentFlow()): T | undefined {
    return flow.slots === NO_FLOW.slots ? undefined : (flow.slots[this.#name] as T | undefined);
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
