// Reads the answer of the bulk API, which Elasticsearch and OpenSearch share.
import { parseStrictly } from '../../../src/core/internal-runtime.js';
import type { HttpResponse } from '../http-client.js';
import { type Attempt, isSuccess } from '../http-endpoint.js';

/** Why a document was not indexed. */
export interface Refusal {
  /**
   * - `index`: the index or the cluster is at fault, and can be fixed.
   * - `mapping`: the document's fields do not fit the index, so it may be accepted with fewer.
   * - `room`: the same, because the index takes no new field.
   * - `value`: as `mapping`, but the document is to blame if that does not help.
   * - `document`: it is at fault in any shape.
   * - `unknown`: the answer does not say.
   */
  readonly cause: 'index' | 'mapping' | 'room' | 'value' | 'document' | 'unknown';
  readonly reason: string;
}

interface ItemError {
  type?: string;
  reason?: string;
  caused_by?: ItemError;
  header?: { processor_type?: unknown };
}

interface Item {
  status?: unknown;
  failure_store?: unknown;
  error?: ItemError;
}

interface BulkResponse {
  errors?: unknown;
  items?: ({ create?: Item } | null)[];
  error?: { root_cause?: unknown; reason?: unknown };
}

const ALREADY_EXISTS = 409;
const TOO_LARGE = 413;
// These are matched against "type: reason". The status cannot tell: a missing pipeline, an alias with no write index and
// a reached shard limit are all 400, and the first two share their type with a mapping conflict.
const INDEX_ERROR =
  /^(index_closed|invalid_index_name|validation)_exception|^illegal_argument_exception: (no write index|pipeline with id)/i;
const MAPPING_ERROR =
  /^(mapper|document)_parsing_|^(mapper|strict_dynamic_mapping)_exception|^illegal_argument_exception: (Limit of|mapper \[|can't merge|Document contains)/;
const ROOM_ERROR = /^strict_dynamic|Limit of/;
const VALUE_ERROR = /immense term|failed to parse field \[@timestamp\]/;
// Elasticsearch names the processor that failed in `header`. OpenSearch does not, so only the wording tells.
const DOCUMENT_ERROR = [
  /^(fail_processor_exception|script_exception|timestamp_error|find_match|parse_exception: .*\[Ingest Field\])/,
  /^illegal_argument_exception: (field \[|unable to|cannot (set|append|convert)|Provided Grok|the document timestamp)/i,
  /^illegal_argument_exception: (\S*\.jackson\.|URLDecoder|Illegal character|Unmatched quote|character '.' after)/,
];

function causeOf(status: number, text: string, isFromProcessor: boolean): Refusal['cause'] {
  if (INDEX_ERROR.test(text)) return 'index';
  if (MAPPING_ERROR.test(text)) {
    if (VALUE_ERROR.test(text)) return 'value';
    return ROOM_ERROR.test(text) ? 'room' : 'mapping';
  }
  if (status === TOO_LARGE || DOCUMENT_ERROR.some((error) => error.test(text))) return 'document';
  if (status === 400 && isFromProcessor) return 'document';
  return status === 400 || status === 500 ? 'unknown' : 'index';
}

function refusalOf({ status: given, failure_store: failureStore, error }: Item): Refusal | undefined {
  const status = Number(given);
  // Elasticsearch gives no reason here. Trying again without end would fill the failure store with copies.
  if (failureStore === 'used') {
    return { cause: 'value', reason: 'The document went to the failure store, and was not indexed.' };
  }
  if (isSuccess(status) || status === ALREADY_EXISTS) return undefined;
  const text = `${error?.type ?? 'error'}: ${error?.reason ?? 'no reason given'}`;
  // The outer reason can be as short as "failed to parse".
  const detail = error?.caused_by?.reason === undefined ? '' : ` (${error.caused_by.reason})`;
  const isFromProcessor = error?.header?.processor_type !== undefined && !/pipeline/i.test(text);
  return { cause: causeOf(status, text, isFromProcessor), reason: `${status} ${text}${detail}` };
}

/** For each of `count` documents, its refusal or `undefined`. Throws if the request as a whole failed. */
export function readBulkResponse(response: HttpResponse, count: number, attempt: Attempt): (Refusal | undefined)[] {
  const { errors, items, error } = Object(parseStrictly(response.body)) as BulkResponse;
  // Only a long id lets one document spoil the request. The other causes are in the URL, such as an unknown parameter.
  if (response.status === 400 && error?.root_cause !== undefined && !/is too long/.test(String(error.reason))) {
    throw attempt.errorOf(response, { retry: true });
  }
  attempt.check(response);
  // The URL may ask, with `filter_path`, to leave the items out.
  if (errors === false && items === undefined) return [];
  if (!Array.isArray(items) || (errors !== false && items.length !== count)) {
    throw attempt.errorOf(response, { retry: true }, 'That is not an answer of the bulk API.');
  }
  return items.map((item) => refusalOf({ ...(errors === false && { status: 200 }), ...item?.create }));
}
