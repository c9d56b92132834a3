// Stands in for the store's entry points under `vitest --mode drivers`. A store that a shared test opens by URL goes through
// the library that EVENTRAIL_TEST_LIBRARY names instead.
import { drizzle } from 'drizzle-orm/pglite';
import * as real from '../../subscribers/store/prisma.js';
import { openLibrary, pgliteAt } from './libraries.mjs';

export * from '../../subscribers/store/prisma.js';

const LIBRARY = process.env.EVENTRAIL_TEST_LIBRARY;
const pglite = LIBRARY.includes('PGlite') ? await pgliteAt('pglite://memory/') : undefined;

export async function openStore({ url, ...options }: any) {
  if (url === undefined) return real.openStore(options);
  const library = await openLibrary(LIBRARY, url);
  const store = await real.openStore({ ...library.options, migrate: true, ...options }).catch(async (error) => {
    await library.end();
    throw error;
  });
  const close = store.close.bind(store);
  let closing;
  return Object.assign(store, { close: () => (closing ??= close().finally(library.end)) });
}

/** It is synchronous, so only PGlite, which no URL can reach, goes through its library here. */
export function createStore({ url, ...options }: any) {
  if (!url?.startsWith('pglite:')) return real.createStore({ url, ...options });
  const schema = new URL(url).searchParams.get('schema');
  return real.createStore({ drizzle: drizzle(pglite), schema, migrate: true, ...options });
}
