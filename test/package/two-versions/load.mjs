import assert from 'node:assert/strict';
import { createRequire } from 'node:module';

const SUBPATHS = [
  '',
  '/setup',
  '/log',
  '/delivery',
  '/prisma',
  '/testing',
  '/http',
  '/jobs',
  '/logger',
  '/interceptors',
];
const LOADERS = { import: (name) => import(name), require: createRequire(import.meta.url) };

/** All exports of the two packages that the command line names, loaded in that order. */
export async function loadBoth(loader = 'import') {
  const [a, b] = [{}, {}];
  for (const subpath of SUBPATHS) Object.assign(a, await LOADERS[loader](process.argv[2] + subpath));
  for (const subpath of SUBPATHS) Object.assign(b, await LOADERS[loader](process.argv[3] + subpath));
  assert.notEqual(a.Reporter, b.Reporter);
  return [a, b];
}
