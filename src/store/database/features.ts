// The tables of the optional features. Each feature has a version of its own, so that the main tables stay at theirs.
import type { Feature, Provider } from '../store-api.js';

type Kind = 'serial' | 'key' | 'integer' | 'text' | 'optionalText';

interface Table {
  readonly model: string;
  readonly name: string;
  readonly about: string;
  readonly columns: Readonly<Record<string, Kind>>;
  /** The primary key, if it is not the first column alone. */
  readonly key?: readonly string[];
  readonly index?: readonly string[];
}

const TABLES: Record<Feature, readonly Table[]> = {
  capture: [
    {
      model: 'EventrailChange',
      name: 'eventrail_changes',
      about: 'A change that a trigger has written, until it becomes an event.',
      columns: {
        seq: 'serial',
        at_us: 'integer',
        capture_id: 'key',
        verb: 'text',
        fields: 'text',
        scope: 'optionalText',
      },
    },
    {
      model: 'EventrailCapture',
      name: 'eventrail_captures',
      about: 'How to read the changes that one version of a trigger writes. definition is JSON text.',
      columns: { id: 'key', definition: 'text' },
    },
    {
      model: 'EventrailCaptureGap',
      name: 'eventrail_capture_gaps',
      about: 'A time at which a model had no triggers.',
      columns: { seq: 'serial', model: 'key', at_us: 'integer' },
    },
    {
      model: 'EventrailScope',
      name: 'eventrail_scopes',
      about: 'The actor and context of a running transaction, on SQLite and MySQL.',
      columns: { id: 'key', scope: 'text' },
    },
  ],
  outbox: [
    {
      model: 'EventrailOutboxEntry',
      name: 'eventrail_outbox',
      about: 'An event that a destination has yet to get.',
      columns: { seq: 'serial', destination: 'key', event_id: 'key' },
      index: ['destination', 'seq'],
    },
    {
      model: 'EventrailDestination',
      name: 'eventrail_destinations',
      about: 'A destination of the outbox, and the process that is delivering to it.',
      columns: { name: 'key', holder: 'text', until_us: 'integer' },
    },
  ],
  erasure: [
    {
      model: 'EventrailErasure',
      name: 'eventrail_erasures',
      about: 'A reference or request that was erased, by its salted hash. rule is JSON text.',
      columns: { digest: 'key', at_us: 'integer', rule: 'text' },
    },
  ],
  seal: [
    {
      model: 'EventrailCheckpoint',
      name: 'eventrail_checkpoints',
      about: 'A signed link in the chain that seals the events. body is JSON text.',
      columns: { number: 'integer', block: 'integer', body: 'text', signature: 'text' },
      index: ['block', 'number'],
    },
    {
      model: 'EventrailBlock',
      name: 'eventrail_blocks',
      about: 'The digests of the sealed events in a range of 1,000 seq numbers. entries is JSON text.',
      columns: { block: 'integer', checkpoint: 'integer', size: 'integer', last_seq: 'integer', entries: 'text' },
    },
    {
      model: 'EventrailSealLock',
      name: 'eventrail_seal_lock',
      about: 'The one row that a process locks while it seals.',
      columns: { id: 'integer', turn: 'integer' },
    },
  ],
  indexes: [
    {
      model: 'EventrailIndexPaths',
      name: 'eventrail_index_paths',
      about: 'The one row that lists the indexed paths. paths is JSON text.',
      columns: { id: 'integer', paths: 'text' },
    },
    {
      model: 'EventrailIndexBlock',
      name: 'eventrail_index_blocks',
      about: 'How many events have been indexed in a range of 1,000 seq numbers.',
      columns: { block: 'integer', size: 'integer', last_seq: 'integer' },
    },
    {
      model: 'EventrailIndexEntry',
      name: 'eventrail_index_entries',
      about: 'An event that has a value at an indexed path, by a hash of the path and the value.',
      columns: { hash: 'integer', timestamp_ns: 'integer', seq: 'integer' },
      key: ['hash', 'timestamp_ns', 'seq'],
      index: ['seq'],
    },
  ],
};

export const FEATURES = Object.keys(TABLES) as Feature[];

type Types = Record<Exclude<Kind, 'optionalText'>, [sql: string, prisma: string]>;

const SERIAL = 'BigInt @id @default(autoincrement())';
const COMMON = { integer: ['BIGINT', 'BigInt'], text: ['TEXT', 'String'] } satisfies Partial<Types>;

const TYPES: Record<Provider, Types> = {
  sqlite: {
    ...COMMON,
    serial: ['INTEGER PRIMARY KEY AUTOINCREMENT', 'Int @id @default(autoincrement())'],
    key: ['TEXT', 'String'],
  },
  postgresql: { ...COMMON, serial: ['BIGSERIAL PRIMARY KEY', SERIAL], key: ['TEXT COLLATE "C"', 'String'] },
  mysql: {
    ...COMMON,
    serial: ['BIGINT AUTO_INCREMENT PRIMARY KEY', SERIAL],
    key: ['VARBINARY(255)', 'Bytes @db.VarBinary(255)'],
    text: ['LONGTEXT', 'String @db.LongText'],
  },
};

export const migrationsTableOf = (feature: Feature): string => `eventrail_${feature}_migrations`;
export const mainTableOf = (feature: Feature): string => (TABLES[feature][0] as Table).name;

function tablesOf(feature: Feature): Table[] {
  const versions: Table = {
    model: `Eventrail${feature.replace(/^./, (first) => first.toUpperCase())}Migration`,
    name: migrationsTableOf(feature),
    about: `The migrations of the ${feature} that eventrail has applied itself.`,
    columns: { version: 'integer' },
  };
  return [...TABLES[feature], versions];
}

function columnsOf(
  provider: Provider,
  { columns, key }: Table,
): { name: string; types: Types['key']; isKey: boolean; isOptional: boolean }[] {
  return Object.entries(columns).map(([name, kind], at) => ({
    name,
    types: TYPES[provider][kind === 'optionalText' ? 'text' : kind],
    isKey: at === 0 && kind !== 'serial' && key === undefined,
    isOptional: kind === 'optionalText',
  }));
}

function createStatements(provider: Provider, table: Table): string[] {
  const { name, index } = table;
  const lines = columnsOf(provider, table).map(
    ({ name, types: [type], isKey, isOptional }) =>
      `${name} ${type}${isOptional ? '' : ' NOT NULL'}${isKey ? ' PRIMARY KEY' : ''}`,
  );
  if (table.key) lines.push(`PRIMARY KEY (${table.key.join(', ')})`);
  const indexed = index && `(${index.join(', ')})`;
  if (provider === 'mysql' && indexed) lines.push(`INDEX ${name}_order ${indexed}`);
  const create = `CREATE TABLE IF NOT EXISTS ${name} (\n  ${lines.join(',\n  ')}\n)`;
  if (provider === 'mysql')
    return [`${create} ENGINE = InnoDB DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_unicode_ci`];
  return indexed ? [create, `CREATE INDEX IF NOT EXISTS ${name}_order ON ${name} ${indexed}`] : [create];
}

function modelOf(provider: Provider, table: Table): string {
  const camelCase = (name: string): string => name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
  const lines = columnsOf(provider, table).map(({ name, types: [, type], isKey, isOptional }) => {
    const attributes = `${isKey ? ' @id' : ''}${name.includes('_') ? ` @map("${name}")` : ''}`;
    return `${camelCase(name)} ${isOptional ? type.replace(/^\w+/, '$&?') : type}${attributes}`;
  });
  if (table.key) lines.push(`@@id([${table.key.map(camelCase).join(', ')}])`);
  if (table.index) lines.push(`@@index([${table.index.map(camelCase).join(', ')}], map: "${table.name}_order")`);
  return `/// ${table.about}\nmodel ${table.model} {\n  ${lines.join('\n  ')}\n  @@map("${table.name}")\n}\n`;
}

/** A feature's Prisma models and migrations, in the form in which those of the main tables are generated. */
export function featureSchema(provider: Provider, feature: Feature): { models: string; migrations: string[] } {
  const tables = tablesOf(feature);
  return {
    models: tables.map((table) => modelOf(provider, table)).join('\n'),
    migrations: [tables.flatMap((table) => createStatements(provider, table).map((text) => `${text};\n`)).join('\n')],
  };
}
