import { createHash } from 'node:crypto';
import type { ReportedEvent } from '../core/index.js';
import { failureKindOf } from '../core/internal-secrets.js';
import { storableText } from '../formats/text/storable-text.js';

/** For an event that holds an error, or is at `error` or above. It lasts from release to release. */
export function fingerprintOf(event: ReportedEvent): string | undefined {
  const parts = failureKindOf(event)?.map(storableText);
  // It starts with a letter, so that a filter never reads it as a number.
  return parts && `f${createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 11)}`;
}
