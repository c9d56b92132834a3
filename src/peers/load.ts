// Bundlers accept an import that they cannot resolve only when it stands directly in a `try` block.
import { checkPeer, peerError } from './check.js';

export async function loadIoredis(failure: string): Promise<typeof import('ioredis').Redis> {
  checkPeer('ioredis', failure);
  try {
    const loaded: Partial<Pick<typeof import('ioredis'), 'Redis'>> & { default: unknown } = await import('ioredis');
    // Early 5.x releases export the class only as their default.
    return loaded.Redis ?? (loaded.default as typeof import('ioredis').Redis);
  } catch (cause) {
    throw peerError('ioredis', failure, cause);
  }
}

export async function loadNats(failure: string): Promise<typeof import('@nats-io/transport-node')> {
  checkPeer('@nats-io/transport-node', failure);
  try {
    return await import('@nats-io/transport-node');
  } catch (cause) {
    throw peerError('@nats-io/transport-node', failure, cause);
  }
}

export async function loadJetStream(failure: string): Promise<typeof import('@nats-io/jetstream')> {
  checkPeer('@nats-io/jetstream', failure);
  try {
    return await import('@nats-io/jetstream');
  } catch (cause) {
    throw peerError('@nats-io/jetstream', failure, cause);
  }
}

export async function loadPgAdapter(failure: string): Promise<typeof import('@prisma/adapter-pg')> {
  checkPeer('@prisma/adapter-pg', failure);
  try {
    return await import('@prisma/adapter-pg');
  } catch (cause) {
    throw peerError('@prisma/adapter-pg', failure, cause);
  }
}

export async function loadMariadbAdapter(failure: string): Promise<typeof import('@prisma/adapter-mariadb')> {
  checkPeer('@prisma/adapter-mariadb', failure);
  try {
    return await import('@prisma/adapter-mariadb');
  } catch (cause) {
    throw peerError('@prisma/adapter-mariadb', failure, cause);
  }
}

export async function loadMariadb(failure: string): Promise<typeof import('mariadb')> {
  checkPeer('mariadb', failure);
  try {
    return await import('mariadb');
  } catch (cause) {
    throw peerError('mariadb', failure, cause);
  }
}

export async function loadDrizzle(failure: string): Promise<Pick<typeof import('drizzle-orm'), 'sql'>> {
  checkPeer('drizzle-orm', failure);
  try {
    return await import('drizzle-orm');
  } catch (cause) {
    throw peerError('drizzle-orm', failure, cause);
  }
}

export async function loadClickHouse(failure: string): Promise<typeof import('@clickhouse/client')> {
  checkPeer('@clickhouse/client', failure);
  try {
    return await import('@clickhouse/client');
  } catch (cause) {
    throw peerError('@clickhouse/client', failure, cause);
  }
}
