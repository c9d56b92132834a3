import type { JsonValue } from '../../core/event.js';
import { FILTERED } from '../../core/key-filter.js';
import { mapText } from './map-text.js';

// V8 quotes the text around the mistake. The filter may have taken the end of its message already.
const JSON_EXCERPT = /Unexpected token '[^]{1,2}', (?:\.{3})?"(?:[^]{0,200}? is not valid JSON|.*)/g;

/** An error's snapshot without the text that a JSON parser refused, whose keys cannot be told from its values. */
export function withoutRefusedBody(error: JsonValue): JsonValue {
  return mapText(
    error,
    (text) => text.replace(JSON_EXCERPT, `Unexpected token, ${FILTERED} is not valid JSON`),
    // The parsers of Express and Koa attach the whole of it.
    (field, { name }) => (name === 'SyntaxError' && field[0] === 'body' ? ['body', FILTERED] : field),
  );
}
