import { Failures } from '../../../store/database/failure.js';
import type { Dialect } from '../../../store/dialects/dialect.js';
import { readPrismaError } from '../../../store/drivers/prisma/errors.js';

/** Says what the errors of the application's client mean. */
export const clientFailures = (dialect: Dialect): Failures => new Failures(readPrismaError, dialect, 'the database');
