// For integrations that must read undocumented members of another library, which any release may change.
import type { Engine } from '../core/report/engine.js';
import { oncePerProcess } from '../core/runtime/process-state.js';
import { describeError } from '../core/secrets/secret-text.js';

const reported = oncePerProcess('libraryChanges.v1', () => new WeakMap<Engine, Set<string>>());

/** Throws unless the member is there. Call it only inside `readPrivate`. */
export function requireMember(present: boolean, member: string): asserts present {
  if (!present) throw new Error(`${member} is missing or has changed`);
}

/**
 * Returns what `read` returns, or `undefined` if it throws. The first failure for each reporter and library goes to
 * `onError`, with `loss`: a sentence that says what events lack as a result. Never throws, even under `raiseOnError`.
 */
export function readPrivate<T>(engine: Engine, library: string, loss: string, read: () => T): T | undefined {
  try {
    return read();
  } catch (cause) {
    const libraries = reported.get(engine) ?? new Set();
    if (libraries.has(library)) return undefined;
    reported.set(engine, libraries.add(library));
    const problem = `This version of ${library} is not fully supported: ${describeError(cause)}.`;
    const advice = `Update eventrail, or use another version of ${library}.`;
    engine.failures.report(new Error(`${problem} ${loss} ${advice}`, { cause }));
    return undefined;
  }
}
