import { type ConnectionOptions, createSecureContext } from 'node:tls';
import { describeError, hasCutPassword } from '../../src/core/internal-secrets.js';

/** As in `tls.connect`. */
export type TlsOptions = Omit<ConnectionOptions, 'host' | 'port' | 'path' | 'socket'>;

/** Parses and checks a URL option. Errors never include the URL, which may contain a password. */
export function parseUrl(given: unknown, schemes: readonly string[], place: string): URL {
  const text = typeof given === 'string' || given instanceof URL ? String(given) : '';
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (
    url !== undefined &&
    schemes.includes(url.protocol.slice(0, -1)) &&
    url.hostname !== '' &&
    !hasCutPassword(url, { pathMayHoldAt: true })
  ) {
    return url;
  }
  const starts = schemes.map((scheme) => `${scheme}://`).join(' or ');
  const hint = text.includes('@') ? ' Percent-encode any of / ? # in a password.' : '';
  throw new TypeError(`The url of ${place} must be a valid URL that starts with ${starts}.${hint}`);
}

/** The URL's host name, without the brackets of an IPv6 address. */
export function hostOf(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, '');
}

/** Reads the keys and certificates now, so that a bad one fails at start-up. */
export function checkTls(tls: TlsOptions | undefined, url: URL, place: string): TlsOptions {
  if (tls === undefined) return {};
  if (typeof tls !== 'object' || tls === null)
    throw new TypeError(`The tls of ${place} must be an object, such as { ca }.`);
  if (url.protocol !== 'https:' && url.protocol !== 'tls:') {
    throw new TypeError(`${place} has tls options, but a ${url.protocol}// URL is not encrypted.`);
  }
  // Node ignores a `ca` that it cannot read, and then rejects every certificate.
  if ([tls.ca ?? []].flat().some((ca) => typeof ca === 'string' && !ca.includes('-----BEGIN'))) {
    throw new TypeError(`The tls.ca of ${place} must be the contents of a PEM file, not its path.`);
  }
  try {
    return { ...tls, secureContext: tls.secureContext ?? createSecureContext(tls) };
  } catch (error) {
    // Node's message for a value of the wrong type includes the value, which may be a private key.
    const reason = describeError(error).replace(/ Received .*/s, '');
    // eslint-disable-next-line preserve-caught-error -- the cause would include the value too
    throw new TypeError(`The tls options of ${place} cannot be used: ${reason}`);
  }
}
