import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { hasCutPassword } from '../../core/secrets/cut-password.js';
import type { Provider } from '../store-api.js';

/** Where a database is. `label` names it in messages, and holds no password. */
export type Address =
  | { readonly provider: 'sqlite'; readonly label: string; readonly path: string | undefined }
  | { readonly provider: 'postgresql' | 'mysql'; readonly label: string; readonly url: URL };

const PROVIDERS_BY_SCHEME = new Map<string, Provider>([
  ['file', 'sqlite'],
  ['postgresql', 'postgresql'],
  ['postgres', 'postgresql'],
  ['mysql', 'mysql'],
  ['mariadb', 'mysql'],
]);

/** Which database a URL is for. Throws for any other URL. */
export function providerOf(url: string | URL): Provider {
  const text = String(url).trim();
  const scheme = text === ':memory:' ? 'file' : /^([a-z][a-z\d+]{1,20}):/i.exec(text)?.[1]?.toLowerCase();
  const provider = PROVIDERS_BY_SCHEME.get(scheme ?? '');
  if (provider !== undefined) return provider;
  const found = scheme === undefined ? 'has no scheme' : `starts with "${scheme}:"`;
  throw new TypeError(`The database URL ${found}: use file:events.db, postgresql://… or mysql://….`);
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

// The URL parameters that each driver reads to turn TLS on or off.
const TLS_SWITCHES = {
  postgresql: { known: /^(ssl|sslmode|sslcert|sslkey|sslrootcert)=/, example: 'sslmode=verify-full' },
  mysql: { known: /^(ssl=(true|false)$|(ssl-mode|sslmode|sslaccept|sslcert)=)/, example: 'ssl=true' },
};

/** A driver ignores a setting that it does not know, and would send the login and the events in the clear. */
function checkTls(provider: keyof typeof TLS_SWITCHES, url: URL): void {
  const { known, example } = TLS_SWITCHES[provider];
  const settings = [...url.searchParams].filter(([name]) => /ssl|tls/i.test(name));
  const asked = settings.some(([, value]) => !/^(false|0|disabled?)$/i.test(value));
  if (!asked || settings.some((setting) => known.test(setting.join('=')))) return;
  throw new TypeError(`The database URL asks for TLS in a way that its driver does not know: use ?${example}.`);
}

export function parseAddress(given: string | URL): Address {
  const text = String(given).trim();
  const provider = providerOf(text);
  if (provider === 'sqlite') {
    const path = pathOf(text);
    return { provider, path, label: `file:${path ?? ':memory:'}` };
  }
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !text.includes('://') || hasCutPassword(url)) {
    throw new TypeError(
      `The database URL is not of the form ${provider}://host:port/database, with user:password@ before the host. Percent-encode any / ? # or % in the password.`,
    );
  }
  if (provider === 'mysql' && url.pathname.length < 2) throw new TypeError('The MySQL URL names no database.');
  checkTls(provider, url);
  return { provider, url, label: `${url.protocol}//${url.host}${url.pathname}` };
}
