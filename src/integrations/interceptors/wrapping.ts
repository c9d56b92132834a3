import { types } from 'node:util';
import type { Entry } from '../../core/internal-event.js';
import { oncePerProcess } from '../../core/internal-runtime.js';
import type { Method, MethodPlace } from './methods.js';

/** One call of a wrapped method. */
export interface Call {
  readonly args: readonly unknown[];
  /** Whether the method is an `async` function, which always returns a new promise. */
  readonly isAsync: boolean;
  /** The function that the application called, for finding the call site. */
  readonly entry: Entry;
  /** Calls the original method with the same receiver and arguments. */
  readonly proceed: () => unknown;
}

interface Layer {
  /** The property that this wrapper replaced, or `undefined` if the method was inherited. */
  readonly beneath: PropertyDescriptor | undefined;
  readonly holder: object;
  readonly isAsync: boolean;
  active: boolean;
}

const layers = oncePerProcess('interceptorLayers.v1', () => new WeakMap<object, Layer>());

/**
 * Removes inactive wrappers, outermost first. One that another library has wrapped since, such as a tracing agent, has
 * to stay, and just forwards calls.
 */
function removeInactiveWrappers(holder: object, key: string): void {
  for (;;) {
    const layer = layers.get(Object.getOwnPropertyDescriptor(holder, key)?.value as object);
    if (layer === undefined || layer.active || layer.holder !== holder) return;
    const { beneath } = layer;
    if (!(beneath ? Reflect.defineProperty(holder, key, beneath) : Reflect.deleteProperty(holder, key))) return;
  }
}

/** Sends a method's calls through `around`. Returns the function that restores the method. */
export function wrapMethod({ holder, key, method }: MethodPlace, around: (call: Call) => unknown): () => void {
  const beneath = Object.getOwnPropertyDescriptor(holder, key);
  const isAsync = layers.get(method)?.isAsync ?? types.isAsyncFunction(method);
  const layer: Layer = { beneath, holder, isAsync, active: true };

  function apply(_: Method, receiver: unknown, args: unknown[]): unknown {
    // An inherited method is looked up at each call, as it would be with no wrapper in the way.
    const current = beneath ? method : (Reflect.get(Object.getPrototypeOf(holder) as object, key) as Method);
    const proceed = (): unknown => Reflect.apply(current, receiver, args);
    return layer.active ? around({ args, isAsync, entry: apply, proceed }) : proceed();
  }
  // A proxy keeps the function's name, length and properties, such as `util.promisify.custom`.
  const wrapper = new Proxy(method, { apply });

  if (!Reflect.defineProperty(holder, key, { writable: true, configurable: true, ...beneath, value: wrapper })) {
    throw new Error(`The method ${JSON.stringify(key)} cannot be replaced: its object is frozen, or is a module.`);
  }
  layers.set(wrapper, layer);
  return () => {
    layer.active = false;
    removeInactiveWrappers(holder, key);
  };
}
