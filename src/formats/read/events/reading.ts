import type { JsonObject } from '../../../core/index.js';
import type { Wrapping } from '../wrappers/wrapping.js';
import type { LogZone } from './log-zone.js';

/** What a mapping needs besides the record. */
export interface Reading {
  readonly wrapping: Wrapping;
  readonly zone: LogZone;
  /** The application's fields that have the name of one of the logger's own. */
  readonly repeated?: JsonObject | undefined;
  /** Reports that the record is read, but perhaps not as it was meant. */
  readonly warn: (reason: string) => void;
}
