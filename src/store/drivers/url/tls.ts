import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import tls, { type ConnectionOptions, type SecureVersion } from 'node:tls';
import { readPrismaError } from '../prisma/errors.js';
import type { ServerAddress } from './address.js';
import { type Parameter, TLS_SPELLINGS, type TlsRequest, type TlsSettings } from './tls-request.js';

/** Logs in, or rejects. `ssl` is `undefined` where the URL says nothing of TLS. */
type Connect<T> = (ssl: ConnectionOptions | false | undefined, settings: TlsSettings) => Promise<T>;

// The drivers' own words, and then the servers'.
const SERVER_LACKS_TLS = /ssl not enabled in the server|server does not support SSL/i;
const SERVER_WANTS_TLS = /insecure transport|no encryption|SSL off|(SSL|TLS)\S* (connection )?(is )?required/i;
const UNKNOWN_AUTHORITY = /self.signed certificate|unable to (verify the first|get (local )?issuer) certificate/i;
const BAD_CERTIFICATE = /certificate/i;

const reasonOf = (error: unknown): string => readPrismaError(error).message;

function fileOf({ name, value }: Parameter): Buffer {
  try {
    return readFileSync(value);
  } catch (error) {
    // The system's error quotes the value, which may be a key that was pasted in place of its path.
    // eslint-disable-next-line preserve-caught-error
    throw new Error(`the file that ${name} names cannot be read (${(error as { code?: string }).code})`);
  }
}

/** Before 22.15, Node cannot list the operating system's authorities, and its own stand in. */
function systemAuthorities(): string[] | undefined {
  const { getCACertificates } = tls as { getCACertificates?: (kind: string) => string[] };
  return getCACertificates && [...getCACertificates('default'), ...getCACertificates('system')];
}

function optionsOf({ mode, settings }: TlsRequest, host: string): ConnectionOptions {
  const { ca, cert, key, pfx, crl, passphrase } = settings;
  const versions = settings.versions?.value.match(/TLSv1\.[23]/g)?.sort() ?? [settings.versions?.value];
  return {
    // Given a socket and no host, Node would look for "localhost" in the certificate.
    host,
    ...(isIP(host) === 0 && !host.startsWith('/') && { servername: host }),
    rejectUnauthorized: mode === 'verify-full' || ca !== undefined,
    ...(mode !== 'verify-full' && { checkServerIdentity: () => undefined }),
    ca: ca?.value === 'system' ? systemAuthorities() : ca && fileOf(ca),
    cert: cert && fileOf(cert),
    key: key && fileOf(key),
    pfx: pfx && fileOf(pfx),
    crl: crl && fileOf(crl),
    passphrase: passphrase?.value,
    minVersion: (settings.minVersion?.value ?? versions[0] ?? tls.DEFAULT_MIN_VERSION) as SecureVersion,
    maxVersion: (settings.maxVersion?.value ?? versions.at(-1) ?? tls.DEFAULT_MAX_VERSION) as SecureVersion,
  };
}

async function negotiate<T>(
  request: TlsRequest,
  host: string,
  connect: Connect<T>,
  onUnverified: (reason: string) => void,
): Promise<T> {
  const { mode, settings } = request;
  const withTls = async (asked: TlsRequest): Promise<T> => {
    const options = optionsOf(asked, host);
    // A key that cannot be used fails here with its reason, and not somewhere inside a driver.
    return connect({ ...options, secureContext: tls.createSecureContext(options) }, settings);
  };
  const encrypted = async (): Promise<T> => {
    if (request.wasVerified !== true) return withTls(request);
    return withTls({ ...request, mode: 'verify-full' }).catch(async (error: unknown) => {
      if (!BAD_CERTIFICATE.test(reasonOf(error))) throw error;
      const connected = await withTls(request);
      onUnverified(reasonOf(error).replace(/[.:\s]+$/, ''));
      return connected;
    });
  };
  const plain = (): Promise<T> => connect(mode && false, {});
  const orElse = (pattern: RegExp, next: () => Promise<T>) => (error: unknown) => {
    if (pattern.test(reasonOf(error))) return next();
    throw error;
  };
  if (mode === 'disable') return plain();
  if (mode === undefined || mode === 'allow') return plain().catch(orElse(SERVER_WANTS_TLS, encrypted));
  // PostgreSQL has no TLS on a Unix socket, and libpq then goes without in every mode.
  if (mode === 'prefer' || host.startsWith('/')) return encrypted().catch(orElse(SERVER_LACKS_TLS, plain));
  return encrypted();
}

/** Connects as the URL's TLS parameters ask, and tells `warn` of each that has no effect. */
export async function connectWithTls<T>(
  { provider, label, host, tls: request }: ServerAddress,
  warn: (message: string) => void,
  connect: Connect<T>,
): Promise<T> {
  const { unused, earlier } = request;
  if (unused.length > 0) warn(`In the URL of ${label}, these TLS parameters have no effect: ${unused.join(', ')}.`);
  const { verified, unverified, ca } = TLS_SPELLINGS[provider];
  const onUnverified = (reason: string): void =>
    warn(
      `Connected to ${label}, but its certificate does not prove who the server is: ${reason}. To make that safe, put ${verified} in the URL, with the file of the server's CA as ${ca}=. To accept it, put ${unverified}.`,
    );
  try {
    return await negotiate(request, host, connect, onUnverified);
  } catch (cause) {
    const reason = reasonOf(cause);
    const connected = earlier && (await negotiate(earlier, host, connect, onUnverified).catch(() => undefined));
    if (earlier && connected) {
      warn(`Connected to ${label} without the URL's ${earlier.unused.join(', ')}, because ${reason}. Correct the URL.`);
      return connected;
    }
    if (!UNKNOWN_AUTHORITY.test(reason)) throw cause;
    const advice = `Give the file of the server's CA as ${ca}= in the URL, or only ${unverified} to encrypt without verifying`;
    throw new Error(`${reason}. ${advice}`, { cause });
  }
}
