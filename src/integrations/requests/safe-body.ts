import type { JsonValue } from '../../core/event/event.js';
import { FILTERED } from '../../core/secrets/markers.js';
import { type KeyFilter } from '../../core/secrets/key-filter.js';
import { mapText } from '../../core/snapshot/map-text.js';
import { hideSecretsIn } from '../../core/secrets/secret-text.js';

/** Hides each field whose key has a secret in it. JSON that is posted as a form is parsed as one long key. */
export function hideEmbeddedSecrets(body: JsonValue, filter: KeyFilter): JsonValue {
  return mapText(body, {
    field: (field) => (hideSecretsIn(field[0], filter) === field[0] ? field : [FILTERED, FILTERED]),
  });
}
