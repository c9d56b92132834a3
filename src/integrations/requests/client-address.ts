import { isIP } from 'node:net';
import proxyAddress from 'proxy-addr';
import { describeError } from '../../core/internal-secrets.js';

export type Trust = (address: string, hop: number) => boolean;

export type TrustProxy = boolean | number | string | readonly string[];

/** `undefined` when no proxy is trusted. */
export function trustOf(option: TrustProxy | undefined): Trust | undefined {
  if (option === undefined || option === false) return undefined;
  if (option === true) return () => true;
  if (typeof option === 'number' && Number.isInteger(option) && option >= 0) return (_, hop) => hop < option;
  try {
    const subnets = typeof option === 'string' ? option.split(',') : (option as string[]);
    return proxyAddress.compile(subnets.map((subnet) => subnet.trim()));
  } catch (cause) {
    const detail = typeof option === 'string' || Array.isArray(option) ? ` (${describeError(cause)})` : '';
    const expected = "true, false, a number of hops, or addresses and subnets such as ['loopback', '10.0.0.0/8']";
    throw new TypeError(`The option "trustProxy" must be ${expected}${detail}.`, { cause });
  }
}

/** A dual-stack server shows an IPv4 client as `::ffff:1.2.3.4`. */
function unmapped(address: string): string {
  return address.startsWith('::ffff:') && address.includes('.') ? address.slice(7) : address;
}

/** Some proxies add the client's port. */
function withoutPort(entry: string): string {
  const [, v6, v4] = /^(?:\[(.*)\](?::\d+)?|([\d.]+):\d+)$/.exec(entry) ?? [];
  return v6 ?? v4 ?? entry;
}

/**
 * The nearest address that is not a trusted proxy. proxy-addr's own lookup needs a Node request, and returns whatever
 * text the header holds. This one stops at an entry that is not an IP address.
 */
export function clientAddress(
  peer: string | undefined,
  forwardedFor: string | undefined,
  trust: Trust | undefined,
): string | undefined {
  let address = peer;
  if (trust !== undefined && forwardedFor !== undefined) {
    for (const [hop, entry] of forwardedFor.split(',').reverse().entries()) {
      const farther = withoutPort(entry.trim());
      if (!trust(address ?? '', hop) || isIP(farther) === 0) break;
      address = farther;
    }
  }
  return address === undefined ? undefined : unmapped(address);
}
