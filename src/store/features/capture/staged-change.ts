// Reads the rows of eventrail_changes. Their format is in dialects/triggers.ts.
import { parseStrictly } from '../../../core/internal-runtime.js';
import type { Definition } from '../../dialects/definition.js';
import { MOVE, UNREAD } from '../../dialects/triggers.js';

type Texts = readonly (string | null)[];

export interface StagedChange {
  readonly seq: bigint;
  readonly atUs: bigint;
  readonly definition: Definition;
  readonly verb: string;
  /** By field: its old and new text, or none for a secret or a value that is too large. */
  readonly texts: Map<string, Texts>;
  readonly scope: string | null;
}

export function parseFields(fields: string): Map<string, Texts> {
  const listed = parseStrictly(`[${fields}]`);
  const entries = (Array.isArray(listed) ? listed : []).filter(Array.isArray) as [string, ...Texts][];
  return new Map(entries.map(([field, ...texts]) => [field, texts]));
}

/** The fields whose columns the trigger could not read. */
export const unreadIn = ({ definition, texts }: StagedChange): string[] =>
  definition.columns
    .filter(({ field, isIgnored }) => !isIgnored && texts.has(UNREAD + field))
    .map(({ field }) => field);

/** What pairs the two halves of a row's move to another partition. */
export const moveOf = ({ texts }: StagedChange): string | undefined => texts.get(MOVE)?.[0] ?? undefined;

/** The changes, with one update in place of the two halves of each move. */
export function withMovesJoined(changes: readonly StagedChange[]): StagedChange[] {
  const arrivals = new Map(changes.filter(({ verb }) => verb === 'created').map((change) => [moveOf(change), change]));
  arrivals.delete(undefined);
  const joined = new Set<StagedChange>();
  return changes.flatMap((change) => {
    const arrival = change.verb === 'deleted' ? arrivals.get(moveOf(change)) : undefined;
    if (arrival?.definition !== change.definition || joined.has(arrival)) return joined.has(change) ? [] : change;
    joined.add(arrival);
    const texts = new Map(arrival.texts);
    for (const [field, [from]] of change.texts)
      if (from !== undefined) texts.set(field, [from, texts.get(field)?.[1] ?? null]);
    for (const unchanged of arrival.texts.get(MOVE)?.slice(1) ?? []) texts.delete(unchanged ?? '');
    return { ...change, verb: 'updated', texts };
  });
}
