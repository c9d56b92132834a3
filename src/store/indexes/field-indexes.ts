import type { Database } from '../database/database.js';
import { hasTable } from '../database/migrations.js';
import { Drain } from '../drain.js';
import type { StoreOptions } from '../store-api.js';
import type { Indexer } from './indexer.js';
import { ENTRIES } from './lookup.js';

const MAX_PATHS = 16;
const PATH = /^(payload|context|tags)(\.[^.\0]+)+$/;

/** Validates the option. `place` names the calling function in the error. */
export function indexedPathsOf({ indexes = [] }: StoreOptions, place: string): readonly string[] {
  const isPath = (path: unknown): boolean => typeof path === 'string' && path.length <= 200 && PATH.test(path);
  if (Array.isArray(indexes) && indexes.length <= MAX_PATHS && indexes.every(isPath)) return indexes as string[];
  throw new TypeError(
    `The indexes of ${place} must be a list of up to ${MAX_PATHS} paths, such as ['context.tenantId', 'payload.status'].`,
  );
}

/** A store's `indexes`, and their upkeep in the background. The rest of the code loads on first use. */
export class FieldIndexes {
  readonly #database: Database;
  readonly #paths: readonly string[];
  readonly #drain: Drain | undefined;
  #indexer: Promise<Indexer> | undefined;

  constructor(database: Database, paths: readonly string[], onError: (error: unknown) => void) {
    this.#database = database;
    this.#paths = paths;
    if (paths.length === 0) return;
    database.use('indexes');
    this.#drain = new Drain('Unindexed events', (stopped) => this.build('round', stopped).then(() => true), onError);
  }

  /** Indexes what is stored by now. */
  async build(extent: 'recent' | 'round' = 'recent', signal?: AbortSignal): Promise<void> {
    if (this.#paths.length === 0) return;
    const indexer = await this.#load();
    await indexer.add(this.#paths);
    await indexer.catchUp(extent, signal);
  }

  /** What to call after events have been changed or deleted, if any process has made an index. */
  async refresher(): Promise<Indexer['refresh'] | undefined> {
    if (!(await hasTable(this.#database.session, ENTRIES))) return undefined;
    const indexer = await this.#load();
    return (seqs) => indexer.refresh(seqs);
  }

  async close(): Promise<void> {
    await this.#drain?.stop();
  }

  #load(): Promise<Indexer> {
    return (this.#indexer ??= import('./indexer.js').then(({ Indexer }) => new Indexer(this.#database)));
  }
}
