import { isLevel, type Level, LEVELS } from '../../core/event/levels.js';
import { type Entries, faultOfName } from '../entry.js';
import { Mistake, quoted } from './file-error.js';
import type { Branch } from './tree.js';

/** What one section says of an event. */
interface Listing {
  readonly line: number;
  description?: string;
  level?: Level;
}

type Section = Map<string, Listing>;

const SHARED = 'shared';

// A key with more keys beneath it is part of a name, so `user.level` and `product.description` can be events.
const isField = ({ key, value }: Branch): boolean =>
  (key === 'description' || key === 'level') && typeof value !== 'object';

function toLevel(text: string, line: number, name: string): Level {
  const level = text.trim().toLowerCase();
  if (isLevel(level)) return level;
  throw new Mistake(line, `Unknown level ${quoted(text)} for ${quoted(name)}: use one of ${LEVELS.join(', ')}.`);
}

function addListing(section: Section, name: string, line: number, fields: readonly Branch[]): void {
  const earlier = section.get(name);
  if (earlier !== undefined) throw new Mistake(line, `${quoted(name)} is already listed on line ${earlier.line}.`);
  const listing: Listing = { line };
  for (const field of fields) {
    if (typeof field.value !== 'string' || field.value.trim() === '') continue;
    if (field.key === 'level') listing.level = toLevel(field.value, field.line, name);
    else listing.description = field.value.trim();
  }
  section.set(name, listing);
}

function addEvents(section: Section, { key, line, value = [] }: Branch, outer?: string): void {
  const name = outer === undefined ? key : `${outer}.${key}`;
  if (typeof value === 'string') {
    const asEvent = `if ${quoted(name)} is an event, put "description: …" beneath it`;
    if (outer === undefined) throw new Mistake(line, `${quoted(name)} has text for a value: ${asEvent}.`);
    throw new Mistake(
      line,
      `Unknown key ${quoted(key)} in ${quoted(outer)}: use description or level; or, ${asEvent}.`,
    );
  }
  const fault = faultOfName(name);
  if (fault !== undefined) throw new Mistake(line, fault);
  const fields = value.filter(isField);
  if (fields.length > 0 || value.length === 0) addListing(section, name, line, fields);
  for (const branch of value) if (!isField(branch)) addEvents(section, branch, name);
}

function readSection({ key, line, value = [] }: Branch): Section {
  if (typeof value === 'string' || value.some(isField)) {
    throw new Mistake(line, `${quoted(key)} is not a section of events: put events under "shared:" or an environment.`);
  }
  if (key !== SHARED && key.toLowerCase() === SHARED) throw new Mistake(line, `Write ${quoted(key)} as "shared".`);
  const section: Section = new Map();
  for (const branch of value) addEvents(section, branch);
  return section;
}

/**
 * The events of `shared`, with the fields that the environment's section gives laid over them. Every section is
 * checked, so that a mistake under `production` shows in development.
 */
export function entriesFor(env: string, tree: Branch['value']): Entries {
  if (typeof tree !== 'object') {
    throw new Mistake(1, `The file ${tree === undefined ? 'is empty' : 'has no sections'}: start it with "shared:".`);
  }
  const named = tree.filter(({ key }) => !key.startsWith('x-'));
  const sections = new Map(named.map((branch) => [branch.key, readSection(branch)]));
  if (!sections.has(SHARED) && !sections.has(env)) {
    throw new Mistake(tree[0]?.line ?? 1, `The file has no section "shared", and none for ${quoted(env)}.`);
  }
  const shared = sections.get(SHARED) ?? new Map<string, Listing>();
  for (const [title, section] of sections) {
    for (const [name, { description, line }] of section) {
      if ((description ?? shared.get(name)?.description) !== undefined) continue;
      const elsewhere = title === SHARED ? '' : ', here or under "shared"';
      throw new Mistake(line, `The event ${quoted(name)} has no description${elsewhere}.`);
    }
  }
  const entries = new Map(shared);
  for (const [name, listing] of sections.get(env) ?? []) entries.set(name, { ...shared.get(name), ...listing });
  return entries;
}
