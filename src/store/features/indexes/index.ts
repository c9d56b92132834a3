import type { StoreOptions } from '../../api/store.js';
import { Drain } from '../../database/drain.js';
import { hasTable } from '../../database/migrations.js';
import { canHold } from '../../database/tables.js';
import type { FeatureDefinition } from '../feature.js';
import type { Indexer } from './indexer.js';
import { ENTRIES, findInIndex } from './lookup.js';
import { tables } from './schema.js';

const MAX_PATHS = 16;
const PATH = /^(payload|context|tags)(\.[^.\0]+)+$/;

function indexedPathsOf({ indexes = [] }: StoreOptions, place: string): readonly string[] {
  const isPath = (path: unknown): boolean => typeof path === 'string' && path.length <= 200 && PATH.test(path);
  if (Array.isArray(indexes) && indexes.length <= MAX_PATHS && indexes.every(isPath)) return indexes as string[];
  throw new TypeError(
    `The indexes of ${place} must be a list of up to ${MAX_PATHS} paths, such as ['context.tenantId', 'payload.status'].`,
  );
}

/** The option `indexes`, and the upkeep of the indexes in the background. The rest of the code loads on first use. */
export const indexes: FeatureDefinition = {
  tables,
  optionNames: ['indexes'],
  create({ options, place, database, onError, warn }) {
    const paths = indexedPathsOf(options, place);
    if (!canHold(database.dialect, tables)) {
      const start = (): void =>
        warn(`The indexes of ${place} have no effect on ${database.dialect.provider}, which scans.`);
      return { api: {}, ...(paths.length > 0 && { start }) };
    }
    let loading: Promise<Indexer> | undefined;
    let drain: Drain | undefined;
    const load = (): Promise<Indexer> =>
      (loading ??= import('./indexer.js').then(({ Indexer }) => new Indexer(database)));
    const build = async (extent: 'recent' | 'round', signal?: AbortSignal): Promise<void> => {
      if (paths.length === 0) return;
      const indexer = await load();
      await indexer.add(paths);
      await indexer.catchUp(extent, signal);
    };
    if (paths.length > 0) database.use(tables);
    return {
      api: {},
      start() {
        if (paths.length === 0) return;
        drain = new Drain('Unindexed events', (stopped) => build('round', stopped).then(() => true), onError);
      },
      catchUp: () => build('recent'),
      // These two apply without the option, since any process may have made an index.
      findIndexed: (path, texts) => findInIndex(database.session, path, texts),
      async editSteps() {
        if (!(await hasTable(database.session, ENTRIES))) return {};
        const indexer = await load();
        return { after: (seqs) => indexer.refresh(seqs) };
      },
      close: async () => drain?.stop(),
    };
  },
};
