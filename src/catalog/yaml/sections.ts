import type { Level } from '../../core/index.js';
import { isLevel, LEVELS } from '../../core/internal-event.js';
import { type Entries, findNameError } from '../entry.js';
import { CatalogFileError, quoted } from './file-error.js';
import type { YamlEntry } from './tree.js';

/** An event's fields in one section of the file. */
interface Listing {
  readonly line: number;
  description?: string;
  level?: Level;
}

type Section = Map<string, Listing>;

const SHARED = 'shared';

// A `description` or `level` key that has nested keys is part of an event's name, not a field. This allows events such
// as `user.level` and `product.description`.
const isField = ({ key, value }: YamlEntry): boolean =>
  (key === 'description' || key === 'level') && typeof value !== 'object';

function toLevel(text: string, line: number, name: string): Level {
  const level = text.trim().toLowerCase();
  if (isLevel(level)) return level;
  throw new CatalogFileError(
    line,
    `Unknown level ${quoted(text)} for ${quoted(name)}: use one of ${LEVELS.join(', ')}.`,
  );
}

function addListing(section: Section, name: string, line: number, fields: readonly YamlEntry[]): void {
  const earlier = section.get(name);
  if (earlier !== undefined)
    throw new CatalogFileError(line, `${quoted(name)} is already listed on line ${earlier.line}.`);
  const listing: Listing = { line };
  for (const field of fields) {
    if (typeof field.value !== 'string' || field.value.trim() === '') continue;
    if (field.key === 'level') listing.level = toLevel(field.value, field.line, name);
    else listing.description = field.value.trim();
  }
  section.set(name, listing);
}

function addEvents(section: Section, { key, line, value = [] }: YamlEntry, parentName?: string): void {
  const name = parentName === undefined ? key : `${parentName}.${key}`;
  if (typeof value === 'string') {
    const asEvent = `if ${quoted(name)} is an event, put "description: …" beneath it`;
    if (parentName === undefined) throw new CatalogFileError(line, `${quoted(name)} has text for a value: ${asEvent}.`);
    throw new CatalogFileError(
      line,
      `Unknown key ${quoted(key)} in ${quoted(parentName)}: use description or level; or, ${asEvent}.`,
    );
  }
  const nameError = findNameError(name);
  if (nameError !== undefined) throw new CatalogFileError(line, nameError);
  const fields = value.filter(isField);
  if (fields.length > 0 || value.length === 0) addListing(section, name, line, fields);
  for (const entry of value) if (!isField(entry)) addEvents(section, entry, name);
}

function readSection({ key, line, value = [] }: YamlEntry): Section {
  if (typeof value === 'string' || value.some(isField)) {
    throw new CatalogFileError(
      line,
      `${quoted(key)} is not a section of events: put events under "shared:" or an environment.`,
    );
  }
  if (key !== SHARED && key.toLowerCase() === SHARED)
    throw new CatalogFileError(line, `Write ${quoted(key)} as "shared".`);
  const section: Section = new Map();
  for (const entry of value) addEvents(section, entry);
  return section;
}

/**
 * The events of `shared`, overridden field by field by the environment's section. Every section is validated, so that
 * an error under `production` is also reported in development.
 */
export function entriesFor(env: string, tree: YamlEntry['value']): Entries {
  if (typeof tree !== 'object') {
    throw new CatalogFileError(
      1,
      `The file ${tree === undefined ? 'is empty' : 'has no sections'}: start it with "shared:".`,
    );
  }
  const named = tree.filter(({ key }) => !key.startsWith('x-'));
  const sections = new Map(named.map((entry) => [entry.key, readSection(entry)]));
  if (!sections.has(SHARED) && !sections.has(env)) {
    throw new CatalogFileError(tree[0]?.line ?? 1, `The file has no section "shared", and none for ${quoted(env)}.`);
  }
  const shared = sections.get(SHARED) ?? new Map<string, Listing>();
  for (const [title, section] of sections) {
    for (const [name, { description, line }] of section) {
      if ((description ?? shared.get(name)?.description) !== undefined) continue;
      const elsewhere = title === SHARED ? '' : ', here or under "shared"';
      throw new CatalogFileError(line, `The event ${quoted(name)} has no description${elsewhere}.`);
    }
  }
  const entries = new Map(shared);
  for (const [name, listing] of sections.get(env) ?? []) entries.set(name, { ...shared.get(name), ...listing });
  return entries;
}
