// Where libraries and servers put the application's values in their errors.

/** What stands between a phrase's start and end: one value, SQL, a command line or Prisma's listing of a call. */
export type Quoted = 'value' | 'drizzle' | 'mysql' | 'command' | 'prisma';

/**
 * A phrase that quotes values, as the sources of two RegExps. Without its `end`, it runs to the end of the message. In
 * `start`, every repetition must have an upper bound.
 */
export type Phrase = readonly [start: string, end?: string | undefined, quoted?: Quoted];

export const PHRASES: readonly Phrase[] = [
  // Prisma
  ['\\(\\)` invocation(?: in\\n[^\\n]{1,500}|:)\\n', '\\n(?=[A-Z])', 'prisma'],
  ['Unable to fit (?:integer )?value ', ' into a'],
  ['Could not convert argument value ', ' to ArgumentValue'],
  // Drizzle and the mariadb driver
  ['Failed query: ', undefined, 'drizzle'],
  ['\\nsql: ', '(?= - parameters:)', 'mysql'],
  [' - parameters:'],
  // PostgreSQL
  ['Failing row contains \\(', '\\)\\.$'],
  [
    '\\b[Kk]ey \\([^\\n=]{1,200}\\)=\\(',
    '\\) (?:already exists|is not present in|is still referenced|is duplicated|conflicts with)',
  ],
  ['invalid input (?:syntax|value) for [\\w ."]{1,80}: "', '"`?$'],
  ['(?:malformed \\w{1,10} literal|value out of range|unrecognized token|syntax error in tsquery): "', '"`?$'],
  ['value "(?=[-+\\d.e]{1,200}" is out of range)', '" is out of range'],
  ["at or near \"(?=['\\d$]|E')", '"`?$'],
  ['Token "(?=[^\\n]{0,200}" is invalid\\.)', '" is invalid\\.'],
  ['Expected [^\\n]{1,40}, but found "', '"\\.$'],
  ['JSON data, line \\d{1,9}: '],
  ['portal (?:"[^"]{1,80}" )?(?:with parameters: |parameter \\$\\d{1,5} = )'],
  // MySQL, MariaDB and SQLite
  ["Duplicate entry '", "' for key '"],
  ["ncorrect [\\w ]{1,20} value: '", "' for (?:column|function) "],
  ["right syntax to use near '", "' at line \\d"],
  ['near "(?=\')', '": syntax error'],
  // MongoDB and Redis
  [' dup key: '],
  ['with args beginning with: '],
  ["ERR unknown subcommand '", "'\\. Try "],
  // child_process and execa
  ['Command (?:failed|timed out|was killed)(?: (?:with|after) [\\w ()]{1,60})?: ', '\\n', 'command'],
  // Not errors, but found the same way: a new database user's password, and the credentials of mysql and curl.
  ["(?:IDENTIFIED|identified) (?:(?:WITH|with) \\w{1,40} )?(?:BY|by) '", "'(?=[\\s;,]|$)"],
  ["(?:PASSWORD|password) '(?=[^\\s,)])", "'(?=[\\s;,]|$)"],
  ['mysql(?:dump)? (?:[^\\n]{0,200}? )?-p(?=\\S)', '\\s'],
  ['curl (?:[^\\n]{0,200}? )?(?:-u|--user) (?=\\S{1,100}:)', '\\s'],
];

/** Phrases whose `value` is hidden if their `key` names a secret: those of validators, and a multipart form's. */
export const KEYED_PHRASES: readonly RegExp[] = [
  // Joi
  /"(?<key>[^"\n]{1,100})" with value "(?<value>[^]{1,500}?)" (?:fails to match|matches) the /dg,
  // Mongoose
  /Path `(?<key>[^`\s]{1,100})` (?:is invalid )?\(`?(?<value>[^]{1,500}?)`?(?:, length \d{1,9})?\)(?: is |\.(?:,|\n|$))/dg,
  /failed for value (?<value>[^]{1,500}?) (?:\(type \w{1,20}\) )?at path "(?<key>[^"\s]{1,100})"/dg,
  /failed for path `(?<key>[^`\s]{1,100})` with value `(?<value>[^]{1,500}?)`(?:,|\n|$)/dg,
  /form-data; name="(?<key>[^"\s]{1,100})"\r?\n\r?\n(?<value>[^\r\n]+)/dg,
];
/** Every one of `KEYED_PHRASES` contains one of these. */
export const KEYED_PHRASE_HINT = / with value |Path `|failed for value |form-data; /;

type Fields = Readonly<Record<string, unknown>>;

/** The fields of one kind of error that hold the application's values. */
export interface ErrorKind {
  readonly matches: (error: Fields) => boolean;
  /** Hidden at any depth of the error. Their keys stay. */
  readonly values: readonly string[];
  readonly sql?: readonly string[];
  readonly commands?: readonly string[];
}

const SQL_VERB = /^[\s(]{0,100}(?:select|insert|update|delete|with|create|alter|call|merge|replace|set|grant)\s/i;
const isNamed = ({ name }: Fields, start: string): boolean => typeof name === 'string' && name.startsWith(start);

export const ERROR_KINDS: readonly ErrorKind[] = [
  {
    // Drizzle, mysql2, mariadb, pg, and the errors that Sequelize wraps
    matches: ({ sql, query, internalQuery }) =>
      typeof (sql ?? internalQuery) === 'string' || (typeof query === 'string' && SQL_VERB.test(query)),
    values: ['params', 'parameters', 'bindings', 'values', 'args'],
    sql: ['sql', 'query', 'internalQuery'],
  },
  { matches: (error) => isNamed(error, 'Sequelize'), values: ['value', 'fields', 'instance', 'record', 'where'] },
  { matches: (error) => isNamed(error, 'Mongo'), values: ['keyValue', 'op', 'insertedDocs', 'consideredValue'] },
  // ioredis and node-redis
  { matches: ({ command }) => Array.isArray((command as Fields | null | undefined)?.args), values: ['args'] },
  { matches: (error) => Array.isArray(error.errorIndexes), values: ['replies'] },
  {
    // child_process and execa
    matches: (error) =>
      'spawnargs' in error || 'escapedCommand' in error || ('signal' in error && ('cmd' in error || 'pid' in error)),
    values: ['spawnargs'],
    commands: ['cmd', 'command', 'escapedCommand'],
  },
];

/** An object on an error that has one of these methods is a client, pool or emitter, which holds its own credentials. */
export const CLIENT_METHODS = ['emit', 'connect', '$connect', 'query', 'getConnection', 'send', 'request'];
