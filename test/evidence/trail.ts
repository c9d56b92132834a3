import { generateKeyPairSync } from 'node:crypto';
import { openStore } from 'eventrail/prisma';
import { onTestFinished } from 'vitest';
import { freshDatabase, runSql } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';

export const newKeys = () =>
  generateKeyPairSync('ed25519', {
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
    publicKeyEncoding: { type: 'spki', format: 'pem' },
  });

export const { privateKey, publicKey } = newKeys();

/** Seals only when asked to. */
export const BY_HAND = { privateKey, intervalMs: 3_600_000 };

export const ANN = { type: 'User', id: '7' };
export const BOB = { type: 'User', id: '8' };

/** One more store on a database, with a reporter of its own. */
export async function storeOn(url, options = {}, reporterOptions = {}) {
  const recording = recordingReporter(reporterOptions);
  const store: any = await openStore({ url, reporter: recording.reporter, ...options });
  onTestFinished(() => store.close());
  const checkpoints = () => recording.events.filter(({ name }) => name === 'eventrail.checkpoint');
  return { ...recording, store, url, checkpoints, sql: (...statements) => runSql(url, ...statements) };
}

export const plainTrail = async (provider = 'sqlite', options = {}) => storeOn(await freshDatabase(provider), options);

/** A store that holds the key, with these events sealed. */
export async function sealedTrail(provider = 'sqlite', events = [], options = {}) {
  const trail = await plainTrail(provider, { seal: BY_HAND, ...options });
  await trail.store.append(events);
  await trail.store.seal();
  return trail;
}

/** Each problem as `kind` and the event or checkpoint that it names. */
export const problemsOf = async (store, options = {}) =>
  (await store.verify({ publicKey, ...options })).problems.map(
    ({ kind, eventId, checkpoint }) => `${kind} ${eventId ?? checkpoint}`,
  );

const LIST_TABLES = {
  file: `SELECT name FROM sqlite_master WHERE type = 'table'`,
  postgresql: 'SELECT tablename AS name FROM pg_tables WHERE schemaname = current_schema()',
  clickhouse: 'SHOW TABLES',
  mysql: 'SELECT table_name AS name FROM information_schema.tables WHERE table_schema = DATABASE()',
};

export const tablesIn = async (url) =>
  (await runSql(url, LIST_TABLES[url.split(':')[0]] ?? LIST_TABLES.postgresql)).map(({ name }) => name);

/** Every value in every table, as one text. */
export async function dumpOf(url) {
  const values = [];
  for (const name of await tablesIn(url)) {
    // ClickHouse has no order of its own.
    const order = url.startsWith('clickhouse:') ? 'ORDER BY ALL' : '';
    for (const row of await runSql(url, `SELECT * FROM ${name} ${order}`))
      values.push(...Object.values(row).map(String));
  }
  return values.join('\n');
}
