// package.json accepts any version of an optional peer, so that none blocks an install. The real limits are here.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { callSite } from '../core/internal-event.js';

/** The oldest version of each peer that works. test/package/peers.check.ts runs each of them. */
export const OLDEST = {
  '@clickhouse/client': '1.12.0',
  '@nats-io/jetstream': '3.0.0',
  '@nats-io/transport-node': '3.0.0',
  '@prisma/adapter-mariadb': '7.10.0',
  '@prisma/adapter-pg': '7.0.0',
  'drizzle-orm': '0.36.0',
  ioredis: '5.0.0',
  // An older pool never opens a connection if `minimumIdle` is 0.
  mariadb: '3.5.1',
  unplugin: '2.3.0',
};

export type Peer = keyof typeof OLDEST;

/** This source is built as both ESM and CommonJS, so it has neither `import.meta` nor `__filename`. */
function callingFile(): string {
  return resolve(callSite(callingFile, 1)?.filepath ?? 'package.json');
}

/** A `require` that resolves from eventrail's own files. */
export function ownRequire(): NodeJS.Require {
  return createRequire(callingFile());
}

/** `undefined` if there is no package.json to read, as in a bundle. A package's `exports` may hide that file. */
function installedVersion(name: Peer): string | undefined {
  for (const folder of ownRequire().resolve.paths(name) ?? []) {
    try {
      return (JSON.parse(readFileSync(join(folder, name, 'package.json'), 'utf8')) as { version?: string }).version;
    } catch {
      continue;
    }
  }
  return undefined;
}

/** Not by `localeCompare`, whose first use takes 5 ms. */
export function isAtLeast(version: string, oldest: string): boolean {
  const parts = version.split('.');
  const gaps = oldest.split('.').map((part, at) => parseInt(parts[at] ?? '0') - parseInt(part));
  return !((gaps.find((gap) => gap !== 0) ?? 0) < 0);
}

const install = (name: Peer): string => `Run: npm install ${name === 'unplugin' ? '--save-dev ' : ''}${name}`;

/** Throws if the installed version is too old. `failure` begins the message. */
export function checkPeer(name: Peer, failure: string): void {
  const version = installedVersion(name);
  if (version === undefined || isAtLeast(version, OLDEST[name])) return;
  const problem = `${name} ${OLDEST[name]} or later is needed, and ${version} is installed`;
  throw new Error(`${failure}: ${problem}. ${install(name)}@latest`);
}

/** The error to throw when loading a peer has failed: with the install command, if the peer is missing. */
export function peerError(name: Peer, failure: string, cause: unknown): unknown {
  const { message } = cause as Error;
  // The wording of Node, of esbuild's bundles, and of Bun and Deno.
  const missing = /Cannot find|Could not (find|resolve)|Dynamic require/.test(message) && message.includes(name);
  return missing ? new Error(`${failure}: ${name} is not installed. ${install(name)}`, { cause }) : cause;
}
