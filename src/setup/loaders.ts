// The large parts of setup(), loaded on demand. Under the export conditions that package.json lists for "#loaders", a
// bundler takes lite-loaders.ts in place of this file, and so leaves out Prisma, zod and yaml.

export const loadDatabase = (): Promise<typeof import('../../subscribers/store/prisma.js')> =>
  import('../../subscribers/store/prisma.js');

export const loadCatalogs = (): Promise<typeof import('../catalog/index.js')> => import('../catalog/index.js');
