// The driver for ClickHouse's official client, whether the application's or the store's own.
import { readFile } from 'node:fs/promises';
import type { ClickHouseClient, ClickHouseSettings } from '@clickhouse/client';
import { describeError } from '../../../core/internal-secrets.js';
import { loadClickHouse } from '../../../peers/load.js';
import type { StoreOptions } from '../../api/store.js';
import { cancelOn, currentAttempt } from '../attempt.js';
import type { DatabaseError, Driver, Pool } from '../driver.js';
import { type ClickHouseAddress, parseClickHouseUrl } from './address.js';

const HTTP_SETTINGS: ClickHouseSettings = {
  // Otherwise an error can come after the status 200, among the rows.
  wait_end_of_query: 1,
  cancel_http_readonly_queries_on_client_close: 1,
  max_query_size: String(2 ** 26),
};
/** The store has timeouts of its own, and the longest is an hour. */
const CLIENT_TIMEOUT_MS = 3_700_000;

/** The client would send bound values in the URL, where the server takes only so many. */
function withValues(text: string, values: readonly unknown[]): string {
  if (values.length === 0) return text;
  return text.replace(/\{\$(\d+)\}/g, (_, position: string) => {
    const value = values[Number(position) - 1] as string | number | null;
    return typeof value === 'string' ? `'${value.replace(/[\\']/g, '\\$&')}'` : String(value);
  });
}

/** Hangs up if the caller stops waiting. The server then cancels a SELECT. */
async function send<T>(
  text: string,
  values: readonly unknown[],
  request: (parameters: {
    query: string;
    clickhouse_settings: ClickHouseSettings;
    abort_signal: AbortSignal;
  }) => Promise<T>,
): Promise<T> {
  const [attempt, controller] = [currentAttempt(), new AbortController()];
  attempt?.throwIfAbandoned();
  if (attempt) attempt.cancel = () => controller.abort();
  try {
    return await request({
      query: withValues(text, values),
      clickhouse_settings: HTTP_SETTINGS,
      abort_signal: controller.signal,
    });
  } finally {
    if (attempt) attempt.cancel = undefined;
  }
}

/** A gateway's maintenance page can have the status 200 too, and the client would take it for a stored INSERT. */
function checkSender({ response_headers: headers }: { response_headers: object }): void {
  if (Object.keys(headers).some((name) => name.startsWith('x-clickhouse-'))) return;
  throw new Error('The answer is not from ClickHouse: it has no X-ClickHouse header, which a proxy must pass on');
}

function readError(error: unknown): DatabaseError {
  const { type } = Object(error) as { type?: unknown };
  // The rest may quote the statement or a row.
  const [message = ''] = describeError(error).split(
    /\n|:? (?:In scope|in scope|While |while |before: |\(at row)|: failed at/,
  );
  const said = /wrong version number/.test(message)
    ? 'The server does not speak TLS on this port'
    : message.trim().slice(0, 300) || 'The server answered with a redirect or an error, and no text';
  return { code: typeof type === 'string' ? type : undefined, message: said };
}

const THROUGH_CLIENT: Omit<Driver<ClickHouseClient>, 'label' | 'borrowed' | 'connect'> = {
  provider: 'clickhouse',
  isPrisma: false,
  query: (client, text, values) =>
    send(text, values, async (parameters) => {
      const rows: unknown[] = [];
      const result = await client.query({ ...parameters, format: 'JSONEachRow' });
      try {
        checkSender(result);
      } catch (error) {
        result.close();
        throw error;
      }
      for await (const some of result.stream()) for (const row of some) rows.push(row.json());
      return rows;
    }),
  // ClickHouse does not say how many rows have changed.
  execute: (client, text, values) =>
    send(text, values, (parameters) => client.command(parameters))
      .then(checkSender)
      .then(() => 0),
  transaction: (client, work) => work(client),
  readError,
  asConflict: (error) => error,
};

async function connect({ login, files }: ClickHouseAddress): Promise<Pool<ClickHouseClient>> {
  const { createClient, ClickHouseLogLevel } = await loadClickHouse('No driver');
  const pems = await Promise.all(files.map(async ([option, path]) => [option, await readFile(path)] as const));
  // The client's own `tls` has no place for a client certificate without a CA.
  const agent =
    pems.length > 0 && new (await import('node:https')).Agent({ keepAlive: true, ...Object.fromEntries(pems) });
  const client = createClient({
    ...login,
    ...(agent && { http_agent: agent }),
    application: 'eventrail',
    request_timeout: CLIENT_TIMEOUT_MS,
    log: { level: ClickHouseLogLevel.OFF },
  });
  return { client, cancelOn, end: () => client.close() };
}

export function clickhouseUrlDriver(url: string): Driver<ClickHouseClient> {
  const address = parseClickHouseUrl(url);
  const { label, cluster } = address;
  return { ...THROUGH_CLIENT, label, cluster, borrowed: undefined, connect: () => connect(address) };
}

export function clickhouseDriver({ clickhouse }: StoreOptions): Driver<ClickHouseClient> {
  const client = clickhouse as ClickHouseClient;
  if (typeof client?.query !== 'function' || typeof client.command !== 'function') {
    throw new TypeError('The option "clickhouse" must be what createClient() of @clickhouse/client returns.');
  }
  const pool = { client, cancelOn, end: () => Promise.resolve() };
  return { ...THROUGH_CLIENT, label: 'the ClickHouse client', borrowed: client, connect: () => Promise.resolve(pool) };
}
