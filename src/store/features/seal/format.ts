// What is signed. docs/reference/seal-format.md describes it for other verifiers, and stored trails depend on every byte.
import { hash, randomBytes } from 'node:crypto';
import { parseStrictly } from '../../../core/internal-runtime.js';
import { BLOCK_SIZE } from '../../events/blocks.js';
import type { EditAction } from '../../events/removal/edits.js';

export const FORMAT = 'eventrail.seal.v1';
export const CHECKPOINT_EVENT = 'eventrail.checkpoint';

/** In place of the digest of an event that no longer matched its seal when a holder of the key edited it. */
export const TAMPERED = 'tampered';

/** Says that a block now has the entries with this `digest`. */
export interface Checkpoint {
  readonly format: typeof FORMAT;
  readonly number: number;
  /** The hash of the checkpoint before it. */
  readonly previous: string | null;
  readonly time: string;
  readonly key: string;
  readonly action: 'seal' | EditAction;
  /** How many events the action added, changed or deleted. */
  readonly count: number;
  readonly block: number;
  /** The hash of the block's last checkpoint. */
  readonly replaces: string | null;
  readonly digest: string;
}

type Entry = readonly [id: string, digest: string];

/** A block's sealed events, by `seq`. */
export type Entries = Map<number, Entry>;

export const hashOf = (text: string): string => hash('sha256', text);

/** The fields of a body, which may be anything until its signature has been checked. */
export const parseCheckpoint = (body: string): Partial<Checkpoint> =>
  Object(parseStrictly(body)) as Partial<Checkpoint>;

/**
 * The nonce is new each time, and the old text is overwritten. So the digest in an earlier checkpoint cannot confirm a
 * guess of what an erased event held.
 */
export function writeEntries(block: number, entries: Entries): string {
  const events = [...entries].sort(([a], [b]) => a - b).map(([seq, entry]) => [seq - block * BLOCK_SIZE, ...entry]);
  return JSON.stringify({ nonce: randomBytes(16).toString('hex'), events });
}

/** Skips whatever is malformed. The checkpoint's digest shows that. */
export function readEntries(block: number, text: string): Entries {
  const { events } = Object(parseStrictly(text)) as { events?: unknown };
  const entries: Entries = new Map();
  for (const item of Array.isArray(events) ? (events as unknown[]) : []) {
    const [offset, id, digest] = Array.isArray(item) ? (item as unknown[]) : [];
    if (typeof offset === 'number' && typeof id === 'string' && typeof digest === 'string') {
      entries.set(block * BLOCK_SIZE + offset, [id, digest]);
    }
  }
  return entries;
}
