import { describeError, hasCutPassword } from '../core/internal-secrets.js';

export const DEFAULT_STREAM = 'eventrail';

const SERVER_SCHEMES = ['redis:', 'rediss:'];
export const SENTINEL_SCHEMES = ['redis+sentinel:', 'rediss+sentinel:'];
export const REDIS_SCHEMES = [...SERVER_SCHEMES, ...SENTINEL_SCHEMES];
export const NATS_SCHEMES = ['nats:', 'tls:'];
export const BROKER_SCHEMES = [...SERVER_SCHEMES, ...NATS_SCHEMES, ...SENTINEL_SCHEMES];

/** A client's own error is not kept as the cause: it can hold the login, or every event of a batch. */
export function brokerFailure(doing: string, error: unknown, secret: string | null | undefined): Error {
  const text = describeError(error);
  return new Error(`Cannot ${doing}: ${secret ? text.replaceAll(secret, '[FILTERED]') : text}`);
}

/** A broker's parsed URL. It makes error messages that leave the credentials out. */
export class BrokerAddress {
  readonly url: URL;
  readonly user: string;
  readonly password: string;

  /** `what` names the option. The error never quotes the value, since a password cannot be found in an invalid URL. */
  constructor(given: unknown, schemes: readonly string[], what: string) {
    const text = given instanceof URL ? given.href : given;
    const url = typeof text === 'string' && URL.canParse(text) ? new URL(text) : undefined;
    const forms = schemes.map((scheme) => `${scheme}//host`).join(' or ');
    const invalid = new TypeError(`The ${what} must be a URL such as ${forms}, with any password percent-encoded.`);
    if (!url?.hostname || !schemes.includes(url.protocol) || hasCutPassword(url)) throw invalid;
    this.url = url;
    try {
      this.user = decodeURIComponent(url.username);
      this.password = decodeURIComponent(url.password);
    } catch {
      throw invalid;
    }
  }

  failure(doing: string, error: unknown): Error {
    return brokerFailure(`${doing} ${this.url.protocol}//${this.url.host}`, error, this.password || this.user);
  }
}

/** Splits a comma-separated list of URLs. A comma in a password is left alone. */
export function splitUrls(urls: unknown): unknown[] {
  return typeof urls === 'string' ? urls.split(/,\s*(?=[\w+]+:\/\/)/) : [urls];
}

/** One rule for both brokers, which keeps out every character that either reads as a wildcard or a separator. */
export function checkBrokerName(name: unknown, what: string): string {
  if (typeof name === 'string' && /^[\w:{}-]{1,100}$/.test(name)) return name;
  throw new TypeError(`The ${what} must be 1 to 100 letters, digits or characters of _-:{}.`);
}

export function checkConnectOptions(options: unknown, place: string): object {
  if (typeof options === 'object' && options !== null && !Array.isArray(options)) return options;
  throw new TypeError(`The connectOptions of ${place} must be an object.`);
}
