import type { JsonValue } from '../../core/index.js';
import { FILTERED, hideSecretsIn, type KeyFilter, mapText } from '../../core/internal-secrets.js';

/** Hides each field whose key has a secret in it. JSON that is posted as a form is parsed as one long key. */
export function hideEmbeddedSecrets(body: JsonValue, filter: KeyFilter): JsonValue {
  return mapText(body, {
    field: (field) => (hideSecretsIn(field[0], filter) === field[0] ? field : [FILTERED, FILTERED]),
  });
}
