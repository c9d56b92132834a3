// For integrations that must read undocumented members of another library, which any release may change.
import { failuresOf, type ReporterHandle, reportOnce } from '../core/internal.js';
import { describeError } from '../core/internal-secrets.js';

/** Throws unless the member is there. Call it only inside `readPrivate`. */
export function requireMember(present: boolean, member: string): asserts present {
  if (!present) throw new Error(`${member} is missing or has changed`);
}

/**
 * Returns what `read` returns, or `undefined` if it throws. The first failure for each reporter and library goes to
 * `onError`, with `loss`: a sentence that says what events lack as a result. Never throws, even under `raiseOnError`.
 */
export function readPrivate<T>(handle: ReporterHandle, library: string, loss: string, read: () => T): T | undefined {
  try {
    return read();
  } catch (cause) {
    reportOnce(failuresOf(handle), 'LIBRARY_CHANGED', `library ${library}`, () => {
      const problem = `This version of ${library} is not fully supported: ${describeError(cause)}.`;
      return new Error(`${problem} ${loss} Update eventrail, or use another version of ${library}.`, { cause });
    });
    return undefined;
  }
}
