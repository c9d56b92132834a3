import { unescape } from 'node:querystring';
import { hasCutPassword } from '../../../core/internal-secrets.js';

export interface ClickHouseAddress {
  /** Names the database in messages, and holds no password. */
  readonly label: string;
  /** As the client takes them. */
  readonly login: Readonly<Record<'url' | 'username' | 'password' | 'database', string>>;
  readonly cluster: string | undefined;
  /** The paths of PEM files, by the names that `tls.connect` has for them. */
  readonly files: readonly (readonly [option: string, path: string])[];
}

const SCHEME = /^clickhouse(s|\+https?)?:/i;
const CLOUD_HOST = /\.clickhouse\.cloud$/i;
const NATIVE_PORTS = ['9000', '9440'];
const TLS_PORTS = ['443', '8443'];
const FILES = Object.entries({ sslrootcert: 'ca', sslcert: 'cert', sslkey: 'key' });
const PARAMETERS = ['secure', ...FILES.map(([name]) => name), 'cluster', 'database', 'username', 'user', 'password'];

/** ClickHouse Cloud gives out plain https URLs. */
export const isClickHouseUrl = (text: string): boolean =>
  SCHEME.test(text.trim()) || /^\s*https:\/\/(.*@)?[\w.-]+\.clickhouse\.cloud(:\d+)?([/?]|\s*$)/i.test(text);

function usesTls({ protocol, hostname, port, searchParams }: URL): boolean {
  const secure = searchParams.get('secure');
  if (secure !== null && !/^(true|false|1|0)$/i.test(secure)) {
    throw new TypeError('In the ClickHouse URL, secure must be true or false.');
  }
  const isAskedFor =
    protocol.endsWith('s:') || /^(true|1)$/i.test(secure ?? '') || FILES.some(([name]) => searchParams.has(name));
  const isDeclined = protocol === 'clickhouse+http:' || /^(false|0)$/i.test(secure ?? '');
  if (isAskedFor && isDeclined) throw new TypeError('The ClickHouse URL both asks for TLS and declines it.');
  return isAskedFor || (!isDeclined && (CLOUD_HOST.test(hostname) || TLS_PORTS.includes(port)));
}

export function parseClickHouseUrl(text: string): ClickHouseAddress {
  // With a scheme that it knows, URL would drop the port 443.
  const whole = text.trim().replace(/^https:/i, 'clickhouses:');
  const url = URL.canParse(whole) ? new URL(whole) : undefined;
  if (url === undefined || url.hostname === '' || hasCutPassword(url) || /.\/./.test(url.pathname)) {
    throw new TypeError(
      'The database URL is not of the form clickhouse://host:8123/database, with user:password@ before the host. Percent-encode any / ? # or % in the password.',
    );
  }
  const { hostname, port, searchParams: given } = url;
  if ([...given.keys()].some((name) => !PARAMETERS.includes(name))) {
    throw new TypeError(
      `The parameters of a ClickHouse URL are ${PARAMETERS.join(', ')}. For others, pass your own client.`,
    );
  }
  if (NATIVE_PORTS.includes(port)) {
    throw new TypeError(
      `${port} is the port of ClickHouse's native protocol. Give that of HTTP: 8123, or 8443 with TLS.`,
    );
  }
  const isSecure = usesTls(url);
  const host = `${hostname}:${port || (isSecure ? 8443 : 8123)}`;
  const database = unescape(url.pathname.replaceAll('/', '')) || given.get('database') || 'default';
  return {
    label: `clickhouse://${host}/${database}`,
    login: {
      url: `${isSecure ? 'https' : 'http'}://${host}`,
      username: unescape(url.username) || given.get('username') || given.get('user') || 'default',
      password: unescape(url.password) || given.get('password') || '',
      database,
    },
    cluster: given.get('cluster') ?? undefined,
    files: FILES.flatMap(([name, option]) => (given.has(name) ? [[option, given.get(name) as string] as const] : [])),
  };
}
