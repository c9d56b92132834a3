import type { Ref } from '../../core/index.js';
import { type ReporterHandle, resolveRef, type Unit } from '../../core/internal.js';
import { refOrUndefined } from './call-option.js';
import type { MaybeRef } from './options.js';

/**
 * Sign-in runs after the request has begun. So the actor is looked up each time an event needs it, until one is found
 * or `setActor` sets one.
 */
export class LateActor {
  /** The last lookup's error. Errors are normal before sign-in, so it is reported only when the request ends. */
  failure: unknown;
  readonly #handle: ReporterHandle;
  readonly #find: () => MaybeRef;
  #actor: Ref | undefined;
  #settled = false;
  #asking = false;

  // Sharing the accessors lets all such units share one hidden class.
  static readonly #KEY = Symbol('lateActor');
  static readonly #ACCESSORS: PropertyDescriptor = {
    get(this: Record<symbol, LateActor>) {
      return (this[LateActor.#KEY] as LateActor).get();
    },
    set(this: Record<symbol, LateActor>, actor: Ref | undefined) {
      (this[LateActor.#KEY] as LateActor).#set(actor);
    },
  };

  constructor(handle: ReporterHandle, unit: Unit, find: () => MaybeRef) {
    this.#handle = handle;
    this.#find = find;
    this.#set(unit.actor);
    (unit as unknown as Record<symbol, LateActor>)[LateActor.#KEY] = this;
    Object.defineProperty(unit, 'actor', LateActor.#ACCESSORS);
  }

  get(): Ref | undefined {
    if (this.#settled || this.#asking) return this.#actor;
    this.#asking = true;
    this.failure = undefined;
    try {
      const given = refOrUndefined(this.#find());
      if (given !== undefined) this.#set(Object.freeze(resolveRef(this.#handle, given, 'actor')));
    } catch (error) {
      this.failure = error;
    }
    this.#asking = false;
    return this.#actor;
  }

  #set(actor: Ref | undefined): void {
    this.#actor = actor;
    if (actor === undefined) return;
    this.#settled = true;
    this.failure = undefined;
  }
}
