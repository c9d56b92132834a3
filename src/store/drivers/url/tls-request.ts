// Reads a URL's TLS parameters as MySQL's clients, libpq and Prisma define them. The drivers know only a few.
import type { Provider } from '../../api/store.js';

export type ServerProvider = Exclude<Provider, 'sqlite'>;

/** By libpq's names. */
export type TlsMode = 'disable' | 'allow' | 'prefer' | 'require' | 'verify-ca' | 'verify-full';

export interface Parameter {
  readonly name: string;
  readonly value: string;
}

/** By a parameter's name in lower case, without `-` and `_`. */
const SETTINGS = {
  ssl: 'switch',
  sslmode: 'mode',
  sslaccept: 'accept',
  sslca: 'ca',
  sslrootcert: 'ca',
  sslcert: 'cert',
  sslkey: 'key',
  sslidentity: 'pfx',
  sslpassword: 'passphrase',
  sslcrl: 'crl',
  tlsversion: 'versions',
  tlsversions: 'versions',
  sslminprotocolversion: 'minVersion',
  sslmaxprotocolversion: 'maxVersion',
  sslnegotiation: 'negotiation',
  channelbinding: 'binding',
} as const;

export type TlsSettings = Partial<Record<(typeof SETTINGS)[keyof typeof SETTINGS], Parameter>>;

export interface TlsRequest {
  /** Absent if the URL says nothing of TLS. */
  readonly mode: TlsMode | undefined;
  readonly settings: TlsSettings;
  /** The names of the parameters that have no effect. */
  readonly unused: readonly string[];
  /**
   * The URL as the first release read it, if that took it and passed over parameters. Such a URL may hold a wrong path
   * and still have worked.
   */
  readonly earlier?: TlsRequest;
  /** Whether its mode checks less of the certificate than the first release did, and the URL does not say that it may. */
  readonly wasVerified?: boolean;
}

const MODES: [RegExp, TlsMode][] = [
  [/^disable/i, 'disable'],
  [/^allow$/i, 'allow'],
  [/^prefer(red)?$/i, 'prefer'],
  [/^(required?|no-verify)$/i, 'require'],
  [/^verify[-_]ca$/i, 'verify-ca'],
  [/^verify[-_](full|identity)$/i, 'verify-full'],
];

const READ_BY_FIRST_RELEASE = {
  postgresql: /^(ssl|sslmode|sslcert|sslkey|sslrootcert)=/,
  mysql: /^(ssl=(true|false)$|(ssl-mode|sslmode|sslaccept|sslcert)=)/,
};

/** What an error advises. */
export const TLS_SPELLINGS = {
  postgresql: { verified: 'sslmode=verify-full', unverified: 'sslmode=no-verify', ca: 'sslrootcert' },
  mysql: { verified: 'ssl-mode=VERIFY_IDENTITY', unverified: 'ssl-mode=REQUIRED', ca: 'ssl-ca' },
};

export const isTlsParameter = (name: string): boolean => /ssl|tls|^channel_binding$/i.test(name);

/** MySQL's manual puts a path in parentheses. */
export const withoutParentheses = (value: string): string => value.replace(/^\((\.*\/.*)\)$/, '$1');

const declines = ({ value }: Parameter): boolean => /^(|false|0|disabled?)$/i.test(value);

/** `ssl={"rejectUnauthorized":true}` is how PlanetScale's URLs ask for TLS. */
function modeOfSwitch(value: string): TlsMode | undefined {
  if (/^(true|1|\{\s*"rejectUnauthorized":\s*true\s*\})$/.test(value)) return 'verify-full';
  if (/^(require|no-verify|\{\s*"rejectUnauthorized":\s*false\s*\})$/.test(value)) return 'require';
  return /^(false|0)$/.test(value) ? 'disable' : undefined;
}

function settingsOf(provider: ServerProvider, parameters: readonly Parameter[]): TlsSettings {
  const settings: TlsSettings = {};
  for (const parameter of parameters) {
    const name = parameter.name.toLowerCase().replace(/[-_]/g, '');
    if (Object.hasOwn(SETTINGS, name)) settings[SETTINGS[name as keyof typeof SETTINGS]] = parameter;
  }
  // In Prisma's URLs, sslcert is the server's CA.
  if (settings.cert?.name === 'sslcert' && !settings.key && !settings.ca) settings.ca = settings.cert;
  if (!settings.key) delete settings.cert;
  if (!settings.cert) delete settings.key;
  if (settings.switch && !modeOfSwitch(settings.switch.value)) delete settings.switch;
  if (provider === 'mysql') {
    delete settings.negotiation;
    delete settings.binding;
  }
  return settings;
}

/** `verifies` checks the certificate in full under any mode that uses TLS, unless the URL says not to. */
function requestOf(provider: ServerProvider, parameters: readonly Parameter[], verifies = false): TlsRequest {
  const settings = settingsOf(provider, parameters);
  const { mode: given, accept, ca, cert, pfx, crl, binding } = settings;
  const named = given && MODES.find(([pattern]) => pattern.test(given.value))?.[1];
  const switched = settings.switch && modeOfSwitch(settings.switch.value);
  const unused = parameters.filter((each) => !Object.values(settings).includes(each) || (each === given && !named));
  const request = (mode: TlsMode | undefined, ...overruled: (Parameter | false | undefined)[]): TlsRequest => ({
    mode,
    settings,
    unused: parameters
      .filter((each) => (unused.includes(each) || overruled.includes(each)) && !declines(each))
      .map(({ name }) => name),
  });

  const isOn = switched !== undefined && switched !== 'disable';
  if (named === 'disable' && !(isOn && provider === 'mysql')) return request('disable', ...parameters);
  if (!(given ?? accept ?? ca ?? cert ?? pfx) && !isOn) return request(switched, ...parameters);

  const asksToVerify = named?.startsWith('verify') === true;
  const waives =
    accept?.value === 'accept_invalid_certs'
      ? provider === 'mysql' || !asksToVerify
      : given?.value === 'no-verify' || (switched === 'require' && !given);
  if (waives) {
    delete settings.ca;
    delete settings.crl;
    return request(named === 'prefer' ? named : 'require', ca, crl, asksToVerify && given, binding);
  }
  const overruled = accept?.value === 'accept_invalid_certs' && accept;
  // pg offers channel binding and cannot insist on it, so the certificate has to prove who the server is.
  const needsProof = binding?.value === 'require' && !ca;
  const isStrict = verifies || needsProof || switched === 'verify-full' || accept?.value === 'strict';
  // Anyone can get a certificate from a public CA, so there only the name proves anything.
  if (isStrict || ca?.value === 'system' || (asksToVerify && !ca)) return request('verify-full', overruled);
  // Alone, MySQL's ssl-ca means VERIFY_CA.
  const implied = provider === 'mysql' && !given && ca && ca.name !== 'sslcert' ? 'verify-ca' : 'verify-full';
  const wasVerified = provider === 'postgresql' && (named === 'require' || named === 'prefer');
  return { ...request(named ?? implied, overruled, named !== undefined && !asksToVerify && !ca && crl), wasVerified };
}

/** Throws if the URL asks for TLS only in words that are not known, since it would then connect in the clear. */
export function tlsRequestOf(provider: ServerProvider, url: URL): TlsRequest {
  const parameters = [...url.searchParams]
    .filter(([name, value]) => isTlsParameter(name) && value !== '')
    .map(([name, value]) => ({ name, value: withoutParentheses(value) }));
  const request = requestOf(provider, parameters);
  const released = parameters.filter(({ name, value }) => READ_BY_FIRST_RELEASE[provider].test(`${name}=${value}`));
  const wasTaken = [...url.searchParams].some((pair) => READ_BY_FIRST_RELEASE[provider].test(pair.join('=')));
  if (!wasTaken && !request.mode && request.unused.some((name) => name !== 'channel_binding')) {
    throw new TypeError(
      `The database URL asks for TLS in a way that its driver does not know: use ?${TLS_SPELLINGS[provider].verified}.`,
    );
  }
  // pg uses TLS for any other value of ssl, and for sslkey alone.
  if (!request.mode && released.length > 0) return { ...request, mode: 'verify-full' };
  const { ca } = request.settings;
  // pg takes sslcert for the client's certificate, and does nothing with one that has no key.
  const isNew = (each: Parameter): boolean =>
    !released.includes(each) || (provider === 'postgresql' && each === ca && each.name === 'sslcert');
  const added = Object.values(request.settings).filter(isNew);
  if (!wasTaken || added.length === 0 || request.mode === 'disable') return request;
  const kept = parameters.filter((each) => !isNew(each));
  const earlier = requestOf(provider, kept, true);
  const mode = earlier.mode ?? (ca?.name === 'sslcert' ? 'verify-full' : undefined);
  return { ...request, earlier: { ...earlier, mode, unused: added.map(({ name }) => name) } };
}
