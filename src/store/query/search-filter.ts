import type { JsonValue } from '../../core/event/event.js';
import { raw, type Sql, sql } from '../database/sql.js';
import { QueryError } from '../errors.js';
import { restored } from '../row.js';
import { storableText } from '../storable.js';
import type { Filter } from './filter.js';

const MAX_SEARCH_LENGTH = 1000;
// Each other form of a letter is a pass over the text, so a clue takes only as many characters as need this many.
const MAX_REPLACEMENTS = 8;
const LAST_CASED_CHARACTER = 0x1e943;

let casedCharacters: string | undefined;

const escaped = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');

/** Every character that a RegExp with `iu` takes for this one: Σ, σ and ς; K, k and the kelvin sign. */
function formsOf(character: string): string[] {
  if (casedCharacters === undefined) {
    const blocks = Array.from({ length: (LAST_CASED_CHARACTER >> 12) + 1 }, (_, block) =>
      String.fromCodePoint(...Array.from({ length: 0x1000 }, (_, at) => (block << 12) + at)),
    );
    casedCharacters = blocks.join('').replace(/[^\p{Cased}\p{Changes_When_Casefolded}]+/gu, '');
  }
  return casedCharacters.match(new RegExp(escaped(character), 'giu')) ?? [];
}

/** The start of the text, and the replacements after which lowering ASCII makes every spelling of it the same. */
function clueOf(text: string): { clue: string; replacements: Map<string, string> } {
  let replacements = new Map<string, string>();
  let clue = '';
  for (const character of text) {
    const forms = formsOf(character);
    const [chosen = character] = forms;
    const others = forms.filter((form) => form !== chosen && form > '\x7f');
    const wider = new Map([...replacements, ...others.map((form) => [form, chosen] as const)]);
    if (wider.size > MAX_REPLACEMENTS) break;
    replacements = wider;
    clue += chosen;
  }
  return { clue, replacements };
}

function holdsText(value: JsonValue, pattern: RegExp): boolean {
  if (value === null) return false;
  if (typeof value !== 'object') return pattern.test(String(value));
  return Object.values(value).some((inner) => holdsText(inner, pattern));
}

/** No two of the databases fold case alike, and none can tell a key from a value: they find candidates, judged here. */
export function searchFilter(given: string): Filter {
  if (given.length > MAX_SEARCH_LENGTH) throw new QueryError(`A search is at most ${MAX_SEARCH_LENGTH} characters.`);
  const text = storableText(given);
  const pattern = new RegExp(escaped(text), 'iu');
  const { clue, replacements } = clueOf(text);
  return ({ dialect }) => {
    const mayHold = (column: Sql, part: string): Sql => {
      const alike = [...replacements].reduce((inner, [from, to]) => sql`REPLACE(${inner}, ${from}, ${to})`, column);
      return dialect.contains(dialect.lower(alike), dialect.lower(sql`${part}`));
    };
    return {
      condition: sql`${mayHold(raw('payload'), JSON.stringify(clue).slice(1, -1))} OR ${mayHold(raw('message'), clue)}
        OR ${mayHold(dialect.keyText('name'), clue)} OR extra IS NOT NULL`,
      check: {
        columns: ['name', 'message', 'payload', 'extra'],
        passes: (row) =>
          pattern.test(restored(row).name) ||
          holdsText(row.message, pattern) ||
          holdsText(JSON.parse(row.payload) as JsonValue, pattern),
      },
    };
  };
}
