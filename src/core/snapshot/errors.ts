// Chooses the fields of an error that are copied, and takes out the values that its library put in them.
import { types } from 'node:util';
import type { JsonObject } from '../event/event.js';
import { classNameOf } from '../event/refs.js';
import { FILTERED } from '../secrets/markers.js';
import { hideCommandLine, hideSqlLiterals } from '../secrets/quoted-text.js';
import { CLIENT_METHODS, ERROR_KINDS, type ErrorKind } from '../secrets/rules/errors.js';
import { changeLeaves, eachField } from './objects.js';
import { isHttpAttachment, summariseHttp } from './http-summary.js';

type Fields = Record<string, unknown>;

export const UNREADABLE = '[Unreadable]';

const BUILT_IN_NAME = /^(?:Aggregate|Eval|Range|Reference|Syntax|Type|URI)?Error$/;
// http-errors keeps a status on the prototype, and many classes have a getter for their code.
const INHERITED = ['code', 'status', 'statusCode'];
// Own fields that are not enumerable. `error` and `suppressed` are the two halves of a SuppressedError.
const NESTED = ['cause', 'errors', 'error', 'suppressed'];

/** Also true of an error from another realm, as under Jest. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

export function readField(source: object, key: string): unknown {
  try {
    return (source as Fields)[key];
  } catch {
    return UNREADABLE;
  }
}

/** Whether an object that hangs on an error is a client, pool or emitter. */
export function isClient(value: object): boolean {
  return CLIENT_METHODS.some((method) => typeof (value as Fields)[method] === 'function');
}

/** A subclass that sets no `name` inherits `Error`, so its class says more, unless a minifier has renamed it. */
function nameOf(error: Error): unknown {
  const name = readField(error, 'name');
  const className = classNameOf(error);
  if (className === name || className === undefined || className.length < 3) return name;
  return typeof name === 'string' && BUILT_IN_NAME.test(name) && !Object.hasOwn(error, 'name') ? className : name;
}

/** What the error's own `toJSON` shows, or `undefined` if it has none. */
function shownBy(error: Error): Fields | undefined {
  const toJSON = readField(error, 'toJSON');
  if (typeof toJSON !== 'function') return undefined;
  try {
    const shown: unknown = toJSON.call(error);
    if (shown === error) return undefined;
    // axios leaves these out for their size. Only their method, URL and status are kept.
    const { isAxiosError, request, response } = error as unknown as Fields;
    return { ...(isAxiosError === true && { request, response }), ...(typeof shown === 'object' && shown) };
  } catch {
    return {};
  }
}

/** The fields to copy, in order: `name`, `message` and `stack` come first. */
export function errorFields(error: Error): Map<string, unknown> {
  const shown = shownBy(error);
  const fields = new Map([
    ['name', nameOf(error)],
    ['message', typeof shown?.message === 'string' ? shown.message : readField(error, 'message')],
    ['stack', readField(error, 'stack')],
  ]);
  const add = (key: string, value: unknown): void => {
    if (value === undefined || fields.has(key)) return;
    const isAttachment = typeof value === 'object' && value !== null && !isError(value) && isHttpAttachment(key, value);
    fields.set(key, isAttachment ? summariseHttp(value) : value);
  };
  const source = shown ?? error;
  for (const key of [...Object.keys(source), ...INHERITED, ...NESTED]) {
    try {
      add(key, readField(source, key));
    } catch {
      add(key, UNREADABLE);
    }
  }
  // Like the stack, the chain of causes is left out by nearly every `toJSON`.
  if (shown !== undefined && isError(readField(error, 'cause'))) add('cause', error.cause);
  return fields;
}

export function kindsOf(error: Error): ErrorKind[] {
  return ERROR_KINDS.filter(({ matches }) => {
    try {
      return matches(error as unknown as Fields);
    } catch {
      return false;
    }
  });
}

const COMMAND_FAILED = 'Command failed: ';

/**
 * Hides the literals of SQL, the arguments of a command, and a body that could not be parsed. Returns the command's lines
 * after the first, which a search cannot recognise in the message of an error that wraps this one.
 */
export function hideStatements(error: Error, fields: Map<string, unknown>, kinds: readonly ErrorKind[]): string[] {
  let laterLines: string[] = [];
  const change = (key: string, hide: (text: string) => string): void => {
    const text = fields.get(key);
    if (typeof text === 'string') fields.set(key, hide(text));
  };
  // The body parsers of Express and Koa attach the whole body to the error when they cannot parse it.
  if (fields.has('body') && readField(error, 'name') === 'SyntaxError') fields.set('body', FILTERED);
  for (const { sql = [], commands } of kinds) {
    for (const key of sql) change(key, (text) => hideSqlLiterals(text, fields.has('sqlState')));
    if (commands === undefined) continue;
    // Node's message is the command, which may have several lines, and then what it printed to stderr.
    const { cmd, stderr } = error as { cmd?: unknown; stderr?: string | Buffer | null };
    change('message', (message) => {
      if (!message.startsWith(COMMAND_FAILED)) return message;
      const rest = message.slice(COMMAND_FAILED.length);
      const printed = stderr?.length ? `\n${stderr.toString()}` : '';
      const end =
        typeof cmd === 'string' && rest.startsWith(cmd)
          ? cmd.length
          : rest.length - (rest.endsWith(printed) ? printed.length : 0);
      laterLines = rest
        .slice(0, end)
        .split('\n')
        .slice(1)
        .filter((line) => line.length > 3);
      return COMMAND_FAILED + hideCommandLine(rest.slice(0, end)) + rest.slice(end);
    });
    for (const key of commands) change(key, hideCommandLine);
  }
  return laterLines;
}

/** Hides bound values, rows and arguments in the copy of an error. Their keys stay. */
export function hideAttachedValues(copy: JsonObject, kinds: readonly ErrorKind[]): void {
  const keys = kinds.flatMap(({ values }) => values);
  if (keys.length === 0) return;
  eachField(copy, (owner, key, value) => {
    // Sequelize's `fields` is a list of names for a foreign key, and an object of values for a unique one.
    if (keys.includes(key) && !(key === 'fields' && Array.isArray(value)))
      owner[key] = changeLeaves(value, () => FILTERED);
  });
}

/** Whether an object with these keys is an error that was copied before, as in a log that is read back. */
export function isErrorCopy(keys: readonly string[], source: { readonly stack?: unknown }): boolean {
  return keys[0] === 'name' && keys[2] === 'stack' && /Error|\n {4}at /.test(String(source.stack));
}
