import type { JsonValue } from '../../core/event/event.js';
import { FILTERED, type KeyFilter } from '../../core/snapshot/key-filter.js';
import { mapText } from '../../core/snapshot/map-text.js';
import { hideBodySecrets } from '../../core/snapshot/secret-text.js';

/** Hides secrets embedded in a body's strings and keys. JSON that is posted as a form is parsed as one long key. */
export function hideEmbeddedSecrets(body: JsonValue, filter: KeyFilter): JsonValue {
  const hide = (text: string): string => hideBodySecrets(text, filter);
  return mapText(body, { text: hide, field: (field) => (hide(field[0]) === field[0] ? field : [FILTERED, FILTERED]) });
}
