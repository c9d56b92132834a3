// For the rest of eventrail: copying values, and hiding the secrets in them. It loads no reporter.
export { hasCutPassword } from './secrets/cut-password.js';
export { DEFAULT_FILTER, FILTER_OPTION_NAMES, type FilterOptions, KeyFilter, NO_FILTER } from './secrets/key-filter.js';
export { hidesValues, type KeyRule, wordsOf } from './secrets/key-rules.js';
export { hideLabelledValues } from './secrets/labelled-text.js';
export { betweenMarkers, FILTERED, isMarker, TextEdits } from './secrets/markers.js';
export { type HiddenValues, hideRepeats, SHORT_WORD } from './secrets/repeats.js';
export { OWN_CONTEXT_FIELDS, OWN_ERROR_FIELDS, OWN_PAYLOAD_FIELDS } from './secrets/rules/own-fields.js';
export { describeError, hideSecretsIn } from './secrets/secret-text.js';
export { hiddenParameter, hideFormSecrets, hideUrlSecrets, isOAuthQuery } from './secrets/url-text.js';
export { isError, isErrorCopy } from './snapshot/errors.js';
export { mapText } from './snapshot/map-text.js';
export { changeLeaves, deepFreeze, isJsonObject, numbered, setField } from './snapshot/objects.js';
export { namingFields } from './snapshot/pairs.js';
export { ShapeCache } from './snapshot/shape-cache.js';
export { AS_CONTEXT, DEFAULT_LIMITS, payloadOf, Snapshot, TRUNCATED } from './snapshot/snapshot.js';
export { errorIn, type ErrorValue, isErrorValue, originOf } from './snapshot/error-origin.js';
export { failureKindOf } from './snapshot/failure-kind.js';
export type { PlainFields } from './snapshot/plain-fields.js';
