import { existsSync, readdirSync, readFileSync, type Stats, statSync } from 'node:fs';
import { join } from 'node:path';
import {
  dialectOf,
  FEATURES,
  modelsOf,
  providerOf,
  scriptOf,
  STORE_PROVIDERS,
  type StoreProvider,
  tablesOf,
} from '../../store/index.js';
import { choice } from '../arguments.js';
import type { FlagsOf } from '../commands.js';
import { databaseUrl } from '../database.js';
import { type ExitCode, OK, UsageError, withUsageErrors } from '../exit.js';
import { DB_VARIABLE } from '../flags.js';
import { print, printMessage } from '../terminal.js';

const ALIASES = new Map([
  ['postgres', 'postgresql'],
  ['mariadb', 'mysql'],
]);
const APP_FOLDERS = ['prisma', '.', join('prisma', 'schema')];
const COMMENT = /("(?:[^"\\\n]|\\.)*")|\/\/.*|\/\*[^]*?\*\//g;
const DATASOURCE = /^\s*datasource\s+\w+\s*\{((?:"[^"\n]*"|[^"}])*)\}/m;

const providerNamed = (name: string): StoreProvider =>
  choice('provider', ALIASES.get(name.toLowerCase()) ?? name, STORE_PROVIDERS);

const statOf = (path: string): Stats | undefined => (existsSync(path) ? statSync(path) : undefined);

/** The body of the datasource block in the application's Prisma schema, which may be a folder of files. */
function appDatasource(): string {
  for (const folder of APP_FOLDERS.filter((path) => statOf(path)?.isDirectory())) {
    const names = new Set(['schema.prisma', ...readdirSync(folder).filter((name) => name.endsWith('.prisma'))]);
    for (const path of [...names].map((name) => join(folder, name)).filter((path) => statOf(path)?.isFile())) {
      const [, body] = DATASOURCE.exec(readFileSync(path, 'utf8').replace(COMMENT, '$1')) ?? [];
      if (body !== undefined) return body;
    }
  }
  return '';
}

/** Once a datasource lists schemas, Prisma needs one on every model. */
function schemaFor(
  provider: StoreProvider,
  { schema: flag, db = '' }: FlagsOf<'schema'>,
  datasource: string,
): string | undefined {
  const { defaultSchema } = dialectOf(provider);
  if (flag !== undefined && (defaultSchema === undefined || flag === ''))
    throw new UsageError('--schema names a PostgreSQL schema.');
  if (defaultSchema === undefined) return undefined;
  const listed: string[] = /\bschemas\s*=\s*\[([^\]]*)\]/.exec(datasource)?.[1]?.match(/"[^"]+"/g) ?? [];
  const names = listed.map((name) => name.slice(1, -1));
  if (names.length === 0) return flag;
  const given = flag ?? new URLSearchParams(db.split('?')[1]).get('schema');
  if (given !== null) {
    if (!names.includes(given)) printMessage(`Add "${given}" to the schemas of your datasource, which lacks it.`);
    return given;
  }
  const schema = names.includes(defaultSchema) ? defaultSchema : (names[0] as string);
  printMessage(
    `These are for the schema "${schema}", so open the store with that as "schema". For another, give --schema.`,
  );
  return schema;
}

function providerFor({ provider, db, cluster }: FlagsOf<'schema'>, datasource: string): StoreProvider {
  if (provider !== undefined) return providerNamed(provider);
  if (cluster !== undefined && db === undefined) return 'clickhouse';
  const declared = db === undefined ? /\bprovider\s*=\s*"(\w+)"/.exec(datasource)?.[1] : undefined;
  if (declared !== undefined) return providerNamed(declared);
  if (db !== undefined || process.env[DB_VARIABLE]) return providerOf(databaseUrl(db));
  printMessage('These are for PostgreSQL. For another database, give --provider sqlite, mysql or clickhouse.');
  return 'postgresql';
}

export async function run(flags: FlagsOf<'schema'>): Promise<ExitCode> {
  if (flags.provider !== undefined && flags.db !== undefined)
    throw new UsageError('Give --provider or --db, not both.');
  const format = flags.format === undefined ? undefined : choice('format', flags.format, ['prisma', 'sql']);
  const features = flags.feature?.map((name) => choice('feature', name, FEATURES)) ?? [undefined];
  const datasource = appDatasource();
  const provider = providerFor(flags, datasource);
  const schema = schemaFor(provider, flags, datasource);
  const cluster = flags.cluster ?? new URLSearchParams(flags.db?.split('?')[1]).get('cluster') ?? undefined;
  const dialect = withUsageErrors(() => dialectOf(provider, schema, cluster));
  const texts = [...new Set(features)].map(tablesOf).map((tables) => {
    const models = format === 'sql' ? undefined : modelsOf(dialect, tables);
    if (format === 'prisma' && models === undefined)
      throw new UsageError(`Prisma does not support ${provider}: give --format sql.`);
    return (models ?? withUsageErrors(() => scriptOf(dialect, tables))).trimEnd();
  });
  await print(`${texts.join('\n\n')}\n`);
  return OK;
}
