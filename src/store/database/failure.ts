import { describeError } from '../../core/internal-secrets.js';
import { StoreError, StoreSchemaError, StoreUnavailableError } from '../errors.js';
import type { Provider } from '../store-api.js';
import { adviceOnRights } from './rights.js';

/**
 * `locked`: nothing was done, and the same may be tried again at once. `duplicate` and `refused`: the data was
 * rejected. `statement`: no retry can help.
 */
export type FailureKind = 'locked' | 'duplicate' | 'refused' | 'schema' | 'statement' | 'unavailable';

// By the codes of sqlite.org/rescode.html, PostgreSQL's appendix A and MySQL's server error reference.
const KINDS: Record<Provider, [code: RegExp, kind: FailureKind][]> = {
  sqlite: [
    [/^(5|6|15)$/, 'locked'],
    [/^(18|19|20)$/, 'refused'],
    [/^(1|11|26)$/, 'statement'],
  ],
  postgresql: [
    [/^(40001|40P01)$/, 'locked'],
    [/^(22|23|54|P0001)/, 'refused'],
    [/^(42P01|42703)$/, 'schema'],
    [/^(42|25P02)/, 'statement'],
  ],
  mysql: [
    [/^(1205|1213)$/, 'locked'],
    [/^1062$/, 'duplicate'],
    [/^(1048|1118|1153|1264|1300|1366|1406|1452|1644|3819|4025)$/, 'refused'],
    [/^(1054|1146|1176)$/, 'schema'],
    [/^(1064|1142|1305)$/, 'statement'],
  ],
};

interface DriverError {
  readonly kind?: string;
  readonly originalCode?: string;
  readonly originalMessage?: string;
}

/** The driver's own error, which Prisma wraps once for a transaction and twice for a statement. */
function driverErrorIn(error: unknown): DriverError | undefined {
  const { meta, name } = Object(error) as { meta?: { driverAdapterError?: unknown }; name?: unknown };
  const wrapper = name === 'DriverAdapterError' ? error : meta?.driverAdapterError;
  return (wrapper as { cause?: DriverError } | undefined)?.cause;
}

/** The database's own code for an error of Prisma's. */
export function driverCodeOf(error: unknown): string | undefined {
  return driverErrorIn(error)?.originalCode;
}

export function kindOf(error: unknown, provider: Provider): FailureKind {
  if (error instanceof StoreError && error.cause !== undefined) return kindOf(error.cause, provider);
  const { originalCode, originalMessage = '' } = driverErrorIn(error) ?? {};
  if (originalCode === undefined) return 'unavailable';
  if (provider === 'sqlite' && /no such (table|column|index)|has no column/.test(originalMessage)) return 'schema';
  const code = provider === 'sqlite' ? String(Number(originalCode) & 0xff) : originalCode;
  return KINDS[provider].find(([pattern]) => pattern.test(code))?.[1] ?? 'unavailable';
}

const REASONS: Readonly<Record<string, string>> = {
  DatabaseNotReachable: 'the server cannot be reached',
  ConnectionClosed: 'the connection was closed',
  SocketTimeout: 'the connection timed out',
};

const ENDED_EARLY = 'it has rolled the transaction back, as after a deadlock, or committed it early, as after DDL';

/** What the database or the driver said, in one line. */
export function reasonOf(error: unknown): string {
  const { kind = '', originalMessage = 'N/A' } = driverErrorIn(error) ?? {};
  if (/^SAVEPOINT \S+ does not exist$/.test(originalMessage)) return ENDED_EARLY;
  if (originalMessage !== 'N/A') return describeError(originalMessage);
  // Prisma puts the call, and maybe the code around it, above the line that matters.
  return REASONS[kind] ?? (describeError(error).trim().split('\n').at(-1) as string);
}

export const HOW_TO_ADD_TABLES =
  'Run "eventrail migrate", or add the models that "eventrail schema" prints to your Prisma schema and migrate.';

/** Turns any failure of the database at `label` into a `StoreError`. */
export function toStoreError(cause: unknown, provider: Provider, label: string): StoreError {
  if (cause instanceof StoreError) return cause;
  const said = reasonOf(cause).replace(/\.$/, '');
  // MySQL's driver gives an error of the login as it is.
  const code = driverCodeOf(cause) ?? String((Object(cause) as { errno?: unknown }).errno);
  const advice = adviceOnRights(provider, code, said);
  const reason = advice === undefined ? said : `${said}. ${advice}`;
  switch (kindOf(cause, provider)) {
    case 'schema':
      return new StoreSchemaError(`The tables in ${label} are incomplete: ${reason}. ${HOW_TO_ADD_TABLES}`, { cause });
    case 'locked':
    case 'unavailable':
      return new StoreUnavailableError(`Cannot use ${label}: ${reason}.`, { cause });
    default:
      return new StoreError(`Refused by ${label}: ${reason}.`, { cause });
  }
}
