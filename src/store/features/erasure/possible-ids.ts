import type { ReportedEvent } from '../../../core/index.js';
import { changeLeaves } from '../../../core/internal-secrets.js';
import { ROLES } from '../../events/row.js';
import { unescaped } from './value-index.js';

// From the widest to the narrowest: `ann@example.com`, `usr_8f3a` and the `480213` of `welcome-480213`.
const WORDS = [/[^\s/?&=#,;:"'()<>[\]]+/g, /[\w-]+/g, /[\p{L}\p{N}]+/gu];

/** Each value and word of an event that could be someone's id. Without `withData`, only those in its references. */
export function possibleIds(event: ReportedEvent, withData: boolean): string[] {
  const { message = '', payload, tags, context } = event;
  const ids = new Set<string>();
  const texts = ROLES.flatMap((role) => event[role]?.id ?? []);
  changeLeaves(structuredClone(withData ? [texts, message, payload, tags, context] : texts), (leaf) => {
    const text = unescaped(String(leaf));
    ids.add(String(leaf));
    for (const pattern of WORDS) for (const word of text.match(pattern) ?? []) ids.add(word);
    return leaf;
  });
  return [...ids];
}
