import { userInfo } from 'node:os';
import type { Ref } from '../../core/index.js';
import { typedRef } from '../../formats/text/ref-text.js';
import { UsageError } from '../exit.js';

/** A reference with both its parts. `what` names the argument in the error. */
export function wholeRef(what: string, given: string): Ref {
  const ref = typedRef(given);
  if (typeof ref === 'object' && ref.id !== '') return ref;
  throw new UsageError(`${what} is a type and an id, such as User:7, not ${JSON.stringify(given)}.`);
}

/** Who runs the command: `--by`, or else the system's user. */
export function actorOf(by: string | undefined): Ref {
  if (by !== undefined) return wholeRef('--by', by);
  try {
    return { type: 'SystemUser', id: process.env.SUDO_USER || userInfo().username };
  } catch {
    // A container's user may have no name.
    return { type: 'SystemUser', id: String(process.getuid?.()) };
  }
}

/** Whoever says who is asking wants that recorded. */
export const recordActionsOf = (flags: { 'record-actions'?: boolean; by?: string }): boolean =>
  flags['record-actions'] ?? flags.by !== undefined;
