import type { Level } from '../core/event/levels.js';
import type { StandardSchema } from './standard-schema.js';

/** What a catalogue knows of one event. */
export interface Entry {
  readonly description?: string | undefined;
  readonly level?: Level | undefined;
  readonly payload?: StandardSchema | undefined;
}

export type Entries = ReadonlyMap<string, Entry>;

// The reporter cuts a longer name, which could then never be found.
const MAX_NAME_LENGTH = 1000;

/** Why no event could be looked up by this name, if that is so. */
export function faultOfName(name: string): string | undefined {
  if (name === '') return 'An event name cannot be empty.';
  const shown = JSON.stringify(name.slice(0, 60));
  if (name.length > MAX_NAME_LENGTH) return `The event name ${shown}… is over ${MAX_NAME_LENGTH} characters long.`;
  if (name.includes('*')) return `The event name ${shown} has a "*": a catalogue lists each event by its full name.`;
  const unseen = /^\s|\s$|[\p{Cc}\u200b\u2060\ufeff]/u.exec(name)?.[0];
  return unseen && `The event name ${shown} has the invisible character ${codePointOf(unseen)}: remove it.`;
}

export function codePointOf(character: string): string {
  return `U+${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`;
}
