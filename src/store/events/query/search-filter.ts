import type { JsonObject } from '../../../core/index.js';
import { escapeRegExp } from '../../../core/internal-event.js';
import { freeText, MAX_SEARCH_LENGTH } from '../../../filters/compare.js';
import { storableText } from '../../../formats/text/storable-text.js';
import { QueryError } from '../../api/errors.js';
import { raw, type Sql, sql } from '../../dialects/sql.js';
import { withFullKeys } from '../row.js';
import type { Filter } from './filter.js';

// Each non-ASCII case variant costs one REPLACE pass over the text, so the needle is cut before it needs more.
const MAX_REPLACEMENTS = 8;
const LAST_CASED_CHARACTER = 0x1e943;

let casedCharacters: string | undefined;

/**
 * Every character that a RegExp with the flags `iu` treats as equal to this one: Σ, σ and ς; K, k and the kelvin sign.
 */
function caseVariantsOf(character: string): string[] {
  if (casedCharacters === undefined) {
    const blocks = Array.from({ length: (LAST_CASED_CHARACTER >> 12) + 1 }, (_, block) =>
      String.fromCodePoint(...Array.from({ length: 0x1000 }, (_, at) => (block << 12) + at)),
    );
    casedCharacters = blocks.join('').replace(/[^\p{Cased}\p{Changes_When_Casefolded}]+/gu, '');
  }
  return casedCharacters.match(new RegExp(escapeRegExp(character), 'giu')) ?? [];
}

/**
 * Returns a prefix of the text for SQL to search for (the needle), and replacements for its non-ASCII case variants.
 * After those replacements, lowercasing ASCII is enough to make every spelling of the needle identical.
 */
function needleOf(text: string): { needle: string; replacements: Map<string, string> } {
  let replacements = new Map<string, string>();
  let needle = '';
  for (const character of text) {
    const variants = caseVariantsOf(character);
    const [chosen = character] = variants;
    const others = variants.filter((variant) => variant !== chosen && variant > '\x7f');
    const extended = new Map([...replacements, ...others.map((variant) => [variant, chosen] as const)]);
    if (extended.size > MAX_REPLACEMENTS) break;
    replacements = extended;
    needle += chosen;
  }
  return { needle, replacements };
}

/**
 * The databases all fold case differently, and their text search cannot tell a JSON key from a value. So the SQL only
 * finds candidate rows, which are then tested in JavaScript.
 */
export function searchFilter(given: string): Filter {
  if (given.length > MAX_SEARCH_LENGTH) throw new QueryError(`A search is at most ${MAX_SEARCH_LENGTH} characters.`);
  const text = storableText(given);
  const isFound = freeText(text);
  const { needle, replacements } = needleOf(text);
  const jsonNeedle = JSON.stringify(needle).slice(1, -1);
  return ({ dialect }) => {
    const mayContain = (column: Sql, part: string): Sql => {
      const normalized = [...replacements].reduce(
        (inner, [from, to]) => sql`REPLACE(${inner}, ${from}, ${to})`,
        column,
      );
      return dialect.contains(dialect.lower(normalized), dialect.lower(sql`${part}`));
    };
    return {
      condition: sql`${mayContain(raw('payload'), jsonNeedle)} OR ${mayContain(raw('message'), needle)}
        OR ${mayContain(dialect.keyText('name'), needle)} OR extra IS NOT NULL`,
      check: {
        columns: ['name', 'message', 'payload', 'extra'],
        passes: (row) =>
          isFound({ ...withFullKeys(row), message: row.message ?? '', payload: JSON.parse(row.payload) as JsonObject }),
      },
    };
  };
}
