import { describeError } from '../../../core/internal-secrets.js';
import type { DatabaseError } from '../driver.js';

interface DriverError {
  readonly kind?: string;
  readonly originalCode?: string;
  readonly originalMessage?: string;
  /** Of a failed TLS handshake. */
  readonly reason?: string;
}

/** The driver's own error, which Prisma wraps once for a transaction and twice for a statement. */
function driverErrorIn(error: unknown): DriverError | undefined {
  const { meta, name } = Object(error) as { meta?: { driverAdapterError?: unknown }; name?: unknown };
  const wrapper = name === 'DriverAdapterError' ? error : meta?.driverAdapterError;
  return (wrapper as { cause?: DriverError } | undefined)?.cause;
}

const REASONS: Readonly<Record<string, string>> = {
  DatabaseNotReachable: 'the server cannot be reached',
  ConnectionClosed: 'the connection was closed',
  SocketTimeout: 'the connection timed out',
};

export function readPrismaError(error: unknown): DatabaseError {
  const { kind = '', originalCode, reason = 'N/A', originalMessage = reason } = driverErrorIn(error) ?? {};
  // An error of MySQL's login comes from its driver as it is.
  const { errno, sqlState } = Object(error) as { errno?: number; sqlState?: string };
  const code = originalCode ?? (sqlState === undefined ? undefined : String(errno));
  if (originalMessage !== 'N/A') return { code, message: describeError(originalMessage) };
  // Prisma puts the call, and maybe the code around it, above the line that matters.
  return { code, message: REASONS[kind] ?? (describeError(error).trim().split('\n').at(-1) as string) };
}
