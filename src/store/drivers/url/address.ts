import { resolve } from 'node:path';
import { unescape } from 'node:querystring';
import { fileURLToPath } from 'node:url';
import { hasCutPassword } from '../../../core/internal-secrets.js';
import type { Provider, StoreProvider } from '../../api/store.js';
import { isClickHouseUrl } from '../clickhouse/address.js';
import { type ServerProvider, type TlsRequest, tlsRequestOf } from './tls-request.js';

export interface ServerAddress {
  readonly provider: ServerProvider;
  readonly label: string;
  readonly url: URL;
  /** A name, an IP address, or the path of a Unix socket (on PostgreSQL, of its folder). */
  readonly host: string;
  readonly tls: TlsRequest;
}

/** Where a database is. `label` names it in messages, and holds no password. */
export type Address =
  { readonly provider: 'sqlite'; readonly label: string; readonly path: string | undefined } | ServerAddress;

const PROVIDERS_BY_SCHEME = new Map<string, Provider>([
  ['file', 'sqlite'],
  ['postgresql', 'postgresql'],
  ['postgres', 'postgresql'],
  ['mysql', 'mysql'],
  ['mariadb', 'mysql'],
]);

/** Which database a URL is for. Throws for any other URL. */
export const providerOf = (url: string | URL): StoreProvider =>
  isClickHouseUrl(String(url)) ? 'clickhouse' : sqlProviderOf(url);

function sqlProviderOf(url: string | URL): Provider {
  const text = String(url).trim();
  const scheme = text === ':memory:' ? 'file' : /^([a-z][a-z\d+]{1,20}):/i.exec(text)?.[1]?.toLowerCase();
  const provider = PROVIDERS_BY_SCHEME.get(scheme ?? '');
  if (provider !== undefined) return provider;
  const found = scheme === undefined ? 'has no scheme' : `starts with "${scheme}:"`;
  throw new TypeError(`The database URL ${found}: use file:events.db, postgresql://…, mysql://… or clickhouse://….`);
}

function pathOf(url: string): string | undefined {
  // Prisma's own SQLite URLs may end in settings, such as ?connection_limit=1.
  const path = url.replace(/^file:/i, '').replace(/\?\w+=.*$/, '');
  if (path === ':memory:') return undefined;
  if (path === '') throw new TypeError('The database URL names no file: use file:events.db.');
  if (/^\/\/(localhost)?\//.test(path)) return fileURLToPath(`file:${path}`);
  // file://./events.db and file://events.db are common spellings of a relative path.
  return resolve(path.replace(/^\/\//, ''));
}

/** libpq allows a user or a port with no host, as in postgresql://app@/shop?host=/run. `URL` does not. */
function withHost(text: string, defaultHost: string): string {
  const hostless = /^(\w+:\/\/(?:[^/?#]*@|(?=:)))(?=(?::\d+)?(?:[/?]|$))/;
  return text.replace(hostless, (start) => start + encodeURIComponent(defaultHost));
}

function urlOf(provider: ServerProvider, text: string, defaultHost: string): URL {
  const whole = withHost(text, defaultHost);
  const url = URL.canParse(whole) ? new URL(whole) : undefined;
  if (url && text.includes('://') && !hasCutPassword(url)) return url;
  if (/^\w+:\/\/([^/?#]*@)?[^/?#@]*,[^@]*$/.test(text)) {
    throw new TypeError('The database URL lists several hosts, and the driver takes one: name the primary.');
  }
  throw new TypeError(
    `The database URL is not of the form ${provider}://host:port/database, with user:password@ before the host. Percent-encode any / ? # or % in the password.`,
  );
}

export function parseAddress(given: string | URL): Address {
  const text = String(given).trim();
  const provider = sqlProviderOf(text);
  if (provider === 'sqlite') {
    const path = pathOf(text);
    return { provider, path, label: `file:${path ?? ':memory:'}` };
  }
  const defaultHost = (provider === 'postgresql' && process.env['PGHOST']) || 'localhost';
  const url = urlOf(provider, text, defaultHost);
  if (provider === 'mysql' && url.pathname.length < 2) throw new TypeError('The MySQL URL names no database.');
  const named = (provider === 'postgresql' && url.searchParams.get('host')) || unescape(url.hostname);
  const host = named.replace(/^\[|\]$/g, '') || defaultHost;
  return {
    provider,
    url,
    host,
    tls: tlsRequestOf(provider, url),
    label: `${url.protocol}//${url.host}${url.pathname}`,
  };
}
