import { Failures } from '../../../store/database/failure.js';
import type { Dialect } from '../../../store/dialects/dialect.js';
import { dialectOf, PROVIDERS } from '../../../store/dialects/index.js';
import { readPrismaError } from '../../../store/drivers/prisma/errors.js';

/** Says what the errors of the application's client mean. */
export const clientFailures = (dialect: Dialect): Failures => new Failures(readPrismaError, dialect, 'the database');

/** It asks every dialect, since the client may not say which database it is on. */
export const showsRollback = (error: unknown): boolean =>
  PROVIDERS.some((provider) => clientFailures(dialectOf(provider)).showsRollback(error));
