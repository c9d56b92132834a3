import {
  BY_FLAG,
  DB_FLAG,
  FILTER_FLAGS,
  type Flags,
  FROM_VARIABLE,
  KEY_FLAG,
  OUTPUT_FLAGS,
  READ_FLAGS,
  text,
  texts,
  toggle,
  type Values,
} from './flags.js';

export interface Command {
  readonly summary: string;
  /** The positional arguments, as the help shows them. `...` allows any number of them. */
  readonly operands?: string;
  readonly details?: string;
  readonly flags: Flags;
  readonly examples: readonly string[];
}

const FILES = '[files...]';
const INPUT_DETAILS =
  "Reads eventrail's JSON and MessagePack, and the JSON of Rails.event, pino, bunyan, winston, zap and logstasher, " +
  'gzipped or not, also as Docker, Kubernetes, the journal, CloudWatch or Google Cloud keeps them. With no file, ' +
  'or -, it reads standard input. What is damaged is reported and skipped.';

/** The command definitions. Importing this module runs no command and loads no command's code. */
export const commands = {
  cat: {
    summary: 'Print, filter and convert log files',
    operands: FILES,
    details: INPUT_DETAILS,
    flags: {
      ...OUTPUT_FLAGS,
      follow: toggle('Go on as the files grow, and when they are rotated', 'f'),
      ...READ_FLAGS,
      ...FILTER_FLAGS,
    },
    examples: [
      'eventrail cat log/events.jsonl --level warn --since 15m',
      "eventrail cat -f log/events.jsonl --name 'order.*' --where 'total>100'",
      'eventrail cat events.msgpack.gz --format json',
      'node app.js | eventrail cat',
    ],
  },
  query: {
    summary: 'Print the events in a database',
    flags: {
      ...DB_FLAG,
      ...OUTPUT_FLAGS,
      'newest-first': toggle('Begin with the latest event'),
      count: toggle('Print only the number of events'),
      follow: toggle('Print events as they are stored, from now on', 'f'),
      ...FILTER_FLAGS,
    },
    examples: [
      'eventrail query --db file:events.db --group Order:42',
      "eventrail query --db file:events.db --filter 'payload.status>=500 since=today'",
      'eventrail query --db file:events.db --level error --newest-first --limit 20',
      'eventrail query --db file:events.db --since 1d --format json > today.jsonl',
    ],
  },
  stats: {
    summary: 'Show counts, error share, durations and activity by name',
    operands: FILES,
    details: 'Reads files or standard input as cat does, or the database that --db names.',
    flags: {
      db: text('URL', 'file:events.db, postgresql://…, mysql://… or clickhouse://…, in place of files'),
      format: text('NAME', 'table (the default) or json'),
      select: texts('MEASURES', 'Show these in place of the usual table: count, sum(payload.total), p95(duration)…'),
      by: texts('FIELDS', 'Give a row for each value of these fields'),
      bucket: text('SPAN', 'Give a row for each span of time, such as 1h or 1d'),
      order: texts('COLUMNS', 'Sort by these columns, as in "count desc"'),
      limit: text('N', 'Show only the first N rows'),
      ...READ_FLAGS,
      ...FILTER_FLAGS,
    },
    examples: [
      'eventrail stats log/events*.jsonl*',
      `eventrail stats --db file:events.db --select 'count,sum(payload.total)' --by payload.plan --bucket 1d`,
      'eventrail stats --db file:events.db --since 1h --source http',
    ],
  },
  import: {
    summary: 'Store log files in a database, or copy another store into it',
    operands: FILES,
    details: `${INPUT_DETAILS} Every event passes the secret filter. Importing a file again adds nothing. With --from, events are copied as they are stored.`,
    flags: {
      ...DB_FLAG,
      from: text('URL', 'The database to copy from, in place of files'),
      resume: text('FILE', 'With --from: keeps its place here, so that the next run goes on from there'),
      ...READ_FLAGS,
      ...FILTER_FLAGS,
    },
    examples: [
      'eventrail import log/events*.jsonl* --db file:events.db',
      'eventrail import pino.log.gz --db postgresql://localhost/shop --level warn --hide email',
      'eventrail import --from postgresql://localhost/shop --db clickhouse://localhost/shop --resume copy.json',
    ],
  },
  dashboard: {
    summary: 'Browse a database in a web browser',
    details: 'Serves on loopback only, behind a random token in the URL that it prints.',
    flags: {
      ...DB_FLAG,
      port: text('N', 'The port. By default, any free one'),
      'read-only': toggle('Refuse changes to interceptors, and leave out the outbox'),
      'record-actions': toggle('Record each export as an event'),
      ...BY_FLAG,
    },
    examples: ['eventrail dashboard --db file:events.db'],
  },
  consume: {
    summary: 'Store the events of a Redis stream or of JetStream',
    details: 'Any number of workers may run. SIGTERM or Ctrl-C stops one once the batch in hand is stored.',
    flags: {
      from: text('URL', `redis://…, redis+sentinel://… or nats://…; by default $${FROM_VARIABLE}`),
      ...DB_FLAG,
      stream: text('NAME', 'The stream that the subscriber writes to: eventrail by default'),
      group: text('NAME', 'The workers of one group share the events: eventrail by default'),
      'batch-size': text('N', 'The most events in one commit: 1000 by default'),
      'take-over-after': text('SPAN', 'How long a worker may hold a message before another takes it: 30s by default'),
      'until-empty': toggle('Stop when everything in the stream is stored'),
    },
    examples: ['eventrail consume --from redis://localhost:6379 --db postgresql://localhost/shop'],
  },
  migrate: {
    summary: "Create or upgrade the store's tables",
    flags: {
      ...DB_FLAG,
      feature: texts(
        'NAME',
        "Also this feature's tables: capture, outbox, bus, erasure, seal, indexes or alerts. Repeat it for several",
      ),
    },
    examples: ['eventrail migrate --db postgresql://localhost/shop'],
  },
  schema: {
    summary: "Print the store's Prisma models, or the SQL that makes its tables",
    flags: {
      provider: text(
        'NAME',
        'sqlite, postgresql, mysql or clickhouse. By default that of --db, or of prisma/schema.prisma',
      ),
      ...DB_FLAG,
      feature: texts(
        'NAME',
        "This feature's models, in place of the store's own: capture, outbox, bus, erasure, seal, indexes or alerts. Repeat it for several",
      ),
      format: text(
        'NAME',
        'prisma (the default, except for ClickHouse), or sql for the statements that make the tables',
      ),
      schema: text(
        'NAME',
        'The PostgreSQL schema for the tables. By default one of the "schemas" of prisma/schema.prisma',
      ),
      cluster: text('NAME', 'The ClickHouse cluster, for replicated and distributed tables'),
    },
    examples: ['eventrail schema >> prisma/schema.prisma', 'eventrail schema --provider postgresql --format sql'],
  },
  capture: {
    summary: 'Install, check or print the triggers that record changed rows',
    operands: '<action> [tables...]',
    details:
      'The action is install, check, sql or uninstall. check prints each problem, and exits with 1 if there is any. ' +
      'Give the same tables and options as your application does. It leaves the changes for that to store.',
    flags: {
      ...DB_FLAG,
      config: text(
        'FILE',
        'The tables and their options, in place of a list: YAML, JSON, or a module that exports "tables"',
      ),
      hide: texts('KEY', "One of your reporter's filterParameters. Repeat it for each"),
      'drop-untracked': toggle('With install, also drop the triggers of other tables that were captured by name'),
    },
    examples: [
      'eventrail capture install orders users --db postgresql://localhost/shop',
      'eventrail capture check --config capture.yml --db postgresql://localhost/shop',
      'eventrail capture sql orders users --db file:shop.db > migrations/0007_capture.sql',
    ],
  },
  outbox: {
    summary: 'Show what handlers and destinations are owed, and settle dead letters',
    operands: '[action] [name] [ids...]',
    details:
      'The action is status (the default), failed, retry, discard, replay or remove. retry without ids takes all ' +
      'dead letters. The processes of your application do the delivering.',
    flags: {
      ...DB_FLAG,
      filter: text('TERMS', "For replay: which stored events, as in 'since=1d'. 'name=*' is all of them"),
      limit: text('N', 'For failed: show only the first N'),
      format: text('NAME', 'For status and failed: table (the default) or json'),
      'record-actions': toggle('Record a change as an event'),
      ...BY_FLAG,
    },
    examples: [
      'eventrail outbox --db file:events.db',
      'eventrail outbox failed welcome-mail --db file:events.db',
      'eventrail outbox retry welcome-mail --db file:events.db',
      "eventrail outbox replay customer:7 --filter 'since=2h' --db file:events.db",
    ],
  },
  purge: {
    summary: 'Delete old events from a database',
    flags: {
      ...DB_FLAG,
      'older-than': text('TIME', 'An age (90d) or a time (2026-01-01)'),
      name: texts('GLOB', "Only those named so, as in 'http.*'. Repeat it for any of several"),
      filter: text('TERMS', "Only those that match, as in 'context.tenantId=7'"),
      'dry-run': toggle('Count them, and delete nothing'),
      'record-actions': toggle('Record the purge as an event'),
      ...BY_FLAG,
      ...KEY_FLAG,
    },
    examples: [
      'eventrail purge --db file:events.db --older-than 90d',
      "eventrail purge --db file:events.db --older-than 14d --name 'http.*' --record-actions",
    ],
  },
  erase: {
    summary: "Remove a person's data from a database, and from events that arrive later",
    operands: '<references...>',
    details:
      'Covers the events whose actor, target or group is a reference, and the other events of their requests. ' +
      'Without --keys it empties their payload, tags, context and message. It cannot be undone, and is safe to repeat.',
    flags: {
      ...DB_FLAG,
      keys: texts('KEYS', 'Remove only the values of keys that contain these, and ip and userAgent: email,address'),
      'dry-run': toggle('Count the events, and change nothing'),
      ...BY_FLAG,
      ...KEY_FLAG,
    },
    examples: [
      'eventrail erase User:7 --db file:events.db --dry-run',
      'eventrail erase User:7 Customer:12 --db file:events.db --keys email,name,address',
    ],
  },
  keygen: {
    summary: 'Make a pair of keys for sealing',
    operands: '[name]',
    details: 'Writes NAME.key, which only you can read, and NAME.pub. The name is eventrail-seal by default.',
    flags: {},
    examples: ['eventrail keygen', 'eventrail keygen keys/2027'],
  },
  seal: {
    summary: 'Sign the events in a database that are not sealed yet',
    details: 'Prints each new checkpoint. Keep those outside the database, for verify.',
    flags: { ...DB_FLAG, ...KEY_FLAG },
    examples: ['eventrail seal --db file:events.db --private-key eventrail-seal.key >> checkpoints.jsonl'],
  },
  verify: {
    summary: 'Check that no sealed event was changed or removed',
    details: 'Prints each problem, and exits with 1 if there is any.',
    flags: {
      ...DB_FLAG,
      'public-key': texts('FILE', 'Repeat it for each key that has sealed. FILE@N trusts one only up to checkpoint N'),
      checkpoint: texts('FILE', 'A log with checkpoints that the database must still hold, or - for standard input'),
      format: text('NAME', 'text (the default) or json'),
    },
    examples: [
      'eventrail verify --db file:events.db --public-key eventrail-seal.pub',
      'eventrail verify --db file:events.db --public-key 2026.pub@5120 --public-key 2027.pub --checkpoint log/events.jsonl',
    ],
  },
  catalog: {
    summary: 'Check a catalogue, or print it as Markdown or JSON Schema',
    operands: '[file]',
    details: 'The file is YAML (events.yml by default), or a module that exports the result of defineEvents().',
    flags: {
      format: text('NAME', 'markdown or json-schema. Without it, the catalogue is only checked'),
      env: text('NAME', 'The section of a YAML catalogue that overrides "shared"'),
    },
    examples: ['eventrail catalog', 'eventrail catalog events.yml --env production --format markdown > EVENTS.md'],
  },
  init: {
    summary: 'Write a set-up file and a sample catalogue',
    operands: '[folder]',
    details: 'A file that is there already is left as it is.',
    flags: {},
    examples: ['eventrail init'],
  },
} as const satisfies Record<string, Command>;

export type CommandName = keyof typeof commands;

export type FlagsOf<Name extends CommandName> = Values<(typeof commands)[Name]['flags']>;
