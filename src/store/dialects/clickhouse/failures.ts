import { OR_MIGRATE } from '../advice.js';
import type { FailureCodes } from '../dialect.js';

/** By the names in ClickHouse's ErrorCodes.cpp. */
export const failures: FailureCodes = {
  primaryCode: (code) => code,
  kinds: [
    // The server wants a pause, and has done nothing.
    [/^TOO_MANY_(PARTS|SIMULTANEOUS_QUERIES|MUTATIONS):/, 'locked'],
    [/^(CANNOT_PARSE_\w+|INCORRECT_DATA|VIOLATED_CONSTRAINT|TOO_LARGE_STRING_SIZE):/, 'refused'],
    [/^(UNKNOWN_TABLE|UNKNOWN_IDENTIFIER|NO_SUCH_COLUMN_IN_TABLE):/, 'schema'],
    [
      /^(SYNTAX_ERROR|ACCESS_DENIED|UNKNOWN_(SETTING|FUNCTION)|BAD_ARGUMENTS|NOT_IMPLEMENTED|ILLEGAL_\w+):/,
      'statement',
    ],
    [/^(TIMEOUT_EXCEEDED|QUERY_WAS_CANCELLED\w*):/, 'cancelled'],
    [/^(READONLY|TABLE_IS_READ_ONLY):/, 'readOnly'],
  ],
  rolledBack: undefined,
  advice: [
    [/^UNKNOWN_DATABASE:/, 'Make it first, with CREATE DATABASE'],
    [/^UNKNOWN_(SETTING|FUNCTION):/, 'The store needs ClickHouse 25.8 or later'],
    [/^READONLY: .*modify '\w+' setting/, 'A user that only reads needs readonly = 2, and a store with migrate: false'],
    [/^ACCESS_DENIED: .* grant CREATE/, OR_MIGRATE],
    [
      /^(BAD_ARGUMENTS|NOT_IMPLEMENTED): .*(DELETE query|Distributed)/,
      'On a cluster, give the store its name as cluster',
    ],
  ],
};
