import { dialectOf, modelsOf, scriptOf, tablesOf } from '../../src/store/index.js';

export const prismaModels = (provider, feature = undefined) => modelsOf(dialectOf(provider), tablesOf(feature));

export const migrationSql = (provider, feature = undefined, schema = undefined) =>
  scriptOf(dialectOf(provider, schema), tablesOf(feature));
