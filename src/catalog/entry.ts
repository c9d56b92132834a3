import type { Level } from '../core/index.js';
import type { StandardSchema } from './standard-schema.js';

/** The definition of one event in a catalogue. */
export interface Entry {
  readonly description?: string | undefined;
  readonly level?: Level | undefined;
  readonly payload?: StandardSchema | undefined;
}

export type Entries = ReadonlyMap<string, Entry>;

// The reporter truncates longer names, so a longer entry would never match an event.
const MAX_NAME_LENGTH = 1000;

/** The error message for a name that cannot be used in a catalogue, or `undefined` for a valid name. */
export function findNameError(name: string): string | undefined {
  if (name === '') return 'An event name cannot be empty.';
  const shown = JSON.stringify(name.slice(0, 60));
  if (name.length > MAX_NAME_LENGTH) return `The event name ${shown}… is over ${MAX_NAME_LENGTH} characters long.`;
  if (name.includes('*')) return `The event name ${shown} has a "*": a catalogue lists each event by its full name.`;
  const invisible = /^\s|\s$|[\p{Cc}\u200b\u2060\ufeff]/u.exec(name)?.[0];
  return invisible && `The event name ${shown} has the invisible character ${codePointOf(invisible)}: remove it.`;
}

export function codePointOf(character: string): string {
  return `U+${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`;
}
