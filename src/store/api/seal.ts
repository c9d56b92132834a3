import type { KeyObject } from 'node:crypto';
import type { ReportedEvent } from '../../core/index.js';
import type { AbortOptions } from './query.js';

/** An Ed25519 key: PEM as text or bytes, or a `KeyObject`. */
export type SealKey = string | Uint8Array | KeyObject;

/** The key that seals the events, and how often it does. */
export interface SealOptions {
  /** As `eventrail keygen` writes it. */
  privateKey: SealKey;
  /** The pause between rounds of sealing in the background. 5 seconds by default. */
  intervalMs?: number | undefined;
}

/** A key that is no longer in use, and is trusted only up to the checkpoint with the number `until`. */
export interface RetiredKey {
  key: SealKey;
  until: number;
}

/** An `eventrail.checkpoint` event, or its payload. */
export type CheckpointCopy =
  Pick<ReportedEvent, 'name' | 'payload'> | { readonly number: number; readonly hash: string };

/** The options of `verify`. */
export interface VerifyOptions extends AbortOptions {
  /** Every key that has sealed this trail. By default, the public half of the store's own. */
  publicKey?: SealKey | RetiredKey | readonly (SealKey | RetiredKey)[] | undefined;
  /** Copies of checkpoints that the database must still hold: one, or the events of a log, as from `readEvents`. */
  checkpoint?: CheckpointCopy | Iterable<CheckpointCopy> | AsyncIterable<CheckpointCopy> | undefined;
  /** Called for every problem, also those past the limit of `problems`. */
  onProblem?: ((problem: SealProblem) => void | PromiseLike<void>) | undefined;
  /** Called with the number of events checked so far, and the share of the work that is done, from 0 to 1. */
  onProgress?: ((progress: { events: number; share: number }) => void) | undefined;
}

/** One difference that `verify` found between the database and its seals. */
export interface SealProblem {
  readonly kind:
    | 'event-changed'
    | 'event-removed'
    | 'block-changed'
    | 'checkpoint-removed'
    | 'checkpoint-reordered'
    | 'checkpoint-forged'
    | 'cut-off';
  readonly message: string;
  /** The id that the event had when it was sealed. */
  readonly eventId?: string;
  /** The checkpoint's number, or the first of several. */
  readonly checkpoint?: number;
}

/** The result of `verify`. */
export interface Verification {
  /** Whether there are no problems. Unsealed events are not a problem. */
  readonly ok: boolean;
  /** The number of events that are as they were sealed. */
  readonly sealed: number;
  /** The number of events that no checkpoint covers yet. */
  readonly unsealed: number;
  /** The first 10,000. */
  readonly problems: SealProblem[];
  /** Set if there were more problems than that. */
  readonly truncated?: true;
}
