import { lookup } from 'node:dns';
import { BlockList, isIP, type LookupFunction } from 'node:net';

function rangesOf(family: 'ipv4' | 'ipv6', ranges: string): BlockList {
  const list = new BlockList();
  for (const [network = '', bits] of ranges.split(/\s+/).map((range) => range.split('/'))) {
    list.addSubnet(network, Number(bits), family);
  }
  return list;
}

// IANA's special-purpose ranges that are not globally reachable, multicast, and the address of Azure's host services.
const SPECIAL_V4 = rangesOf(
  'ipv4',
  `0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24 192.0.2.0/24 192.88.99.0/24
  192.168.0.0/16 198.18.0.0/15 198.51.100.0/24 203.0.113.0/24 224.0.0.0/3 168.63.129.16/32`,
);
const GLOBAL_V6 = rangesOf('ipv6', '2000::/3');
// The first has Teredo and the third is 6to4, which can both lead to a private IPv4 address.
const SPECIAL_V6 = rangesOf('ipv6', '2001::/23 2001:db8::/32 2002::/16 3fff::/20');
/** An IPv4 address that is mapped, or reached through NAT64, in the form that `URL` gives it. */
const EMBEDS_V4 = /^\[(?:::ffff:|64:ff9b::)([\da-f]{1,4}):([\da-f]{1,4})\]$/;

/**
 * Whether an IP address is on the public internet. It is false for a loopback, private, link-local, multicast or reserved
 * one, and for text that is no IP address.
 */
export function isPublicAddress(address: string): boolean {
  if (isIP(address) === 4) return !SPECIAL_V4.check(address, 'ipv4');
  if (isIP(address) !== 6 || address.includes('%')) return false;
  const halves = EMBEDS_V4.exec(new URL(`http://[${address}]`).hostname)?.slice(1);
  if (halves === undefined) return GLOBAL_V6.check(address, 'ipv6') && !SPECIAL_V6.check(address, 'ipv6');
  return isPublicAddress(Buffer.from(halves.map((half) => half.padStart(4, '0')).join(''), 'hex').join('.'));
}

/** It does not name the address, since the customer who chose the URL may get to see the error. */
export class NotPublicError extends Error {
  constructor() {
    super('its address is not a public one, and publicOnly is set.');
  }
}

/** Judges the very answer that the socket connects to. A second look-up could give another. */
export const publicLookup: LookupFunction = (hostname, options, callback) => {
  lookup(hostname, options, (error, found, family) => {
    const addresses = error ? [] : typeof found === 'string' ? [found] : found.map(({ address }) => address);
    callback(addresses.every(isPublicAddress) ? error : new NotPublicError(), found, family);
  });
};
