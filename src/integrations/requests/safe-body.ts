import type { JsonValue } from '../../core/event.js';
import { FILTERED, type KeyFilter } from '../../core/key-filter.js';
import { hideBodySecrets } from '../../core/secret-text.js';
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

/** A body's snapshot without the secrets packed in its text. JSON that is posted as a form becomes one long key. */
export function withoutPackedSecrets(body: JsonValue, filter: KeyFilter): JsonValue {
  const hide = (text: string): string => hideBodySecrets(text, filter);
  return mapText(body, hide, (field) => (hide(field[0]) === field[0] ? field : [FILTERED, FILTERED]));
}
