import type * as Loaders from './loaders.js';

const leftOut = (what: string): Promise<never> =>
  Promise.reject(
    new Error(`${what} is left out of this build, which was made for Workers, for Edge or with "eventrail-lite".`),
  );

export const loadDatabase: typeof Loaders.loadDatabase = () => leftOut('The database');

export const loadCatalogs: typeof Loaders.loadCatalogs = () => leftOut('Reading a catalogue from a file');
