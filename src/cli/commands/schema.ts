import { existsSync, readFileSync } from 'node:fs';
import { FEATURES, migrationSql, prismaModels, type Provider, providerOf, PROVIDERS } from '../../store/index.js';
import { choice } from '../arguments.js';
import type { FlagsOf } from '../commands.js';
import { databaseUrl } from '../database.js';
import { type ExitCode, OK, UsageError } from '../exit.js';
import { DB_VARIABLE } from '../flags.js';
import { print, printMessage } from '../terminal.js';

const ALIASES = new Map([
  ['postgres', 'postgresql'],
  ['mariadb', 'mysql'],
]);
const APP_SCHEMAS = ['prisma/schema.prisma', 'schema.prisma'];
const DATASOURCE = /^\s*datasource\s+\w+\s*\{[^}]*?^\s*provider\s*=\s*"(\w+)"/m;

const providerNamed = (name: string): Provider =>
  choice('provider', ALIASES.get(name.toLowerCase()) ?? name, PROVIDERS);

function providerFor({ provider, db }: FlagsOf<'schema'>): Provider {
  if (provider !== undefined) return providerNamed(provider);
  const schema = db === undefined ? APP_SCHEMAS.find((path) => existsSync(path)) : undefined;
  const [, declared] = (schema && DATASOURCE.exec(readFileSync(schema, 'utf8').replace(/\{/g, '{\n'))) ?? [];
  if (declared !== undefined) return providerNamed(declared);
  if (db !== undefined || process.env[DB_VARIABLE]) return providerOf(databaseUrl(db));
  printMessage('These are for PostgreSQL. For another database, give --provider sqlite or --provider mysql.');
  return 'postgresql';
}

export async function run(flags: FlagsOf<'schema'>): Promise<ExitCode> {
  if (flags.provider !== undefined && flags.db !== undefined)
    throw new UsageError('Give --provider or --db, not both.');
  const format = choice('format', flags.format ?? 'prisma', ['prisma', 'sql']);
  const feature = flags.feature === undefined ? undefined : choice('feature', flags.feature, FEATURES);
  const provider = providerFor(flags);
  await print(`${(format === 'sql' ? migrationSql : prismaModels)(provider, feature).trimEnd()}\n`);
  return OK;
}
