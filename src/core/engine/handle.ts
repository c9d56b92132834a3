import type { Bindings } from './bindings.js';
import type { Engine } from './engine.js';

/** The key under which a reporter gives its handle. */
export const HANDLE = Symbol.for('eventrail.engine.v1');

/** A reporter or a child reporter, as the functions of the core take it. Only the core looks inside. */
export interface ReporterHandle {
  readonly engine: Engine;
  readonly bindings: Bindings | undefined;
  /** True for events from eventrail and its integrations, which need no catalogue entry. */
  readonly builtIn: boolean;
  /** The rank of a child's own level, which replaces the `level` and `levels` options. `setLevel` changes it. */
  threshold?: number | undefined;
}

/** A handle for eventrail's own events, to which no child's prefix, fields or level apply. */
export function ownHandle(engine: Engine): ReporterHandle {
  return { engine, bindings: undefined, builtIn: true };
}

/** Returns a handle of the same reporter or child, whose events need no catalogue entry. */
export function asBuiltIn(handle: ReporterHandle): ReporterHandle {
  return { ...handle, builtIn: true };
}
