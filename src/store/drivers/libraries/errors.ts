import { describeError } from '../../../core/internal-secrets.js';
import type { Provider } from '../../api/store.js';
import type { DatabaseError } from '../driver.js';

type Fields = Partial<Record<string, unknown>>;

const DEEPEST_CAUSE = 5;

/** better-sqlite3 gives only the name of a code. By sqlite.org/rescode.html. */
const SQLITE_CODES = new Map(
  Object.entries({
    ERROR: 1,
    BUSY: 5,
    LOCKED: 6,
    READONLY: 8,
    CORRUPT: 11,
    PROTOCOL: 15,
    TOOBIG: 18,
    CONSTRAINT: 19,
    MISMATCH: 20,
    NOTADB: 26,
  }),
);

/** The database's own code in a driver's error, if the database answered. */
const CODE_IN: Record<Provider, (error: Fields) => unknown> = {
  postgresql: ({ code, severity }) => (severity === undefined ? undefined : code),
  mysql: ({ errno, sqlState }) => (sqlState === undefined ? undefined : errno),
  sqlite: ({ rawCode, errcode, code }) =>
    rawCode ?? errcode ?? SQLITE_CODES.get(/^SQLITE_([A-Z]+)/.exec(String(code))?.[1] ?? ''),
};

/** The innermost error has no text of the statement, and so none of an event. */
export function readLibraryError(provider: Provider, error: unknown): DatabaseError {
  let found = error;
  for (let depth = 0; ; depth++) {
    const fields = Object(found) as Fields;
    const inner = fields.driverError ?? fields.cause;
    const code = CODE_IN[provider](fields) as string | number | undefined;
    if (code !== undefined || inner === undefined || depth === DEEPEST_CAUSE) {
      return { code: code?.toString(), message: describeError(fields.sqlMessage ?? found) };
    }
    found = inner;
  }
}
