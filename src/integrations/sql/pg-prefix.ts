// Sends a statement of ours and one of the application's in one round trip, which also makes them one transaction. pg has
// no call for that, so this uses the interface that it has for cursors and streams, and documents only by those.
import { requireMember } from '../private-access.js';
import { type Method, wrap } from './tracker.js';

type Connection = Record<'parse' | 'bind' | 'execute' | 'query', Method>;

interface Query {
  readonly name?: string;
  readonly binary?: boolean;
  callback?: (error: Error | null, result: unknown) => void;
  requiresPreparation(): boolean;
}

interface Client {
  readonly connection?: Partial<Connection> | object;
  readonly binary?: boolean;
  escapeLiteral(text: string): string;
}

/** A statement with one value, where `text` gets the SQL for that. */
interface Prefix {
  readonly text: (value: string) => string;
  readonly value: string;
  /** Whether a query without values may be sent as one with them. That keeps the value out of the server's logs of SQL. */
  readonly mayBind: boolean;
}

const RESPONSES = ['handleRowDescription', 'handleDataRow', 'handleCommandComplete'];

/** Has the query send the prefix just before its own first message that runs anything, and skip the answer to it. */
function addPrefix(query: Query, client: Client, { text, value, mayBind }: Prefix): void {
  if (mayBind && !client.binary && !query.binary) query.requiresPreparation = () => true;
  const simple = query.requiresPreparation() ? undefined : `${text(client.escapeLiteral(value))};`;
  // pg takes any parsed statement for the query's named one, so a named one must be parsed first.
  const first = simple !== undefined ? 'query' : query.name ? 'bind' : 'parse';
  wrap(query, 'submit', (submit, [given]) => {
    const connection = given as Connection;
    const sendFirst = (message: unknown, ...rest: unknown[]): unknown => {
      if (simple !== undefined) return connection.query(simple + String(message));
      connection.parse({ text: text('$1') });
      connection.bind({ values: [value] });
      connection.execute({});
      return connection[first](message, ...rest);
    };
    return submit(Object.create(connection, { [first]: { value: sendFirst } }));
  });
  let isAnswered = false;
  for (const name of RESPONSES) {
    wrap(query, name, (handle, args) =>
      isAnswered ? handle(...args) : (isAnswered = name === 'handleCommandComplete'),
    );
  }
  wrap(query, 'handleError', (handle, args) => {
    const error = Object(args[0]) as { position?: string };
    if (simple !== undefined && error.position)
      error.position = String(Number(error.position) - Array.from(simple).length);
    return handle(...args);
  });
}

/** A function like the client's `query`, which sends the prefix first. Throws if this client does not allow that. */
export function queryAfter(client: Client, send: Method, prefix: Prefix): Method {
  const { Query } = client.constructor as { Query?: new (...args: unknown[]) => Query };
  const has = (owner: unknown, names: string[]): boolean => names.every((name) => name in Object(owner));
  requireMember(Query !== undefined && has(Query.prototype, [...RESPONSES, 'requiresPreparation']), 'Client.Query');
  requireMember(has(client.connection, ['parse', 'bind', 'execute', 'query']), 'client.connection');
  return (...args) => {
    const query = Object.assign(new Query(...args), {
      query_timeout: (args[0] as { query_timeout?: number }).query_timeout,
    });
    addPrefix(query, client, prefix);
    if (query.callback !== undefined) return void send(query);
    return new Promise((resolve, reject) => {
      query.callback = (error, result) => (error ? reject(error) : resolve(result));
      send(query);
    }).catch((error: unknown) => {
      // As pg does, so that the stack leads to the application and not to the socket.
      Error.captureStackTrace(error as Error);
      throw error;
    });
  };
}
