import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const { exports: entries } = JSON.parse(readFileSync(new URL('package.json', import.meta.url), 'utf8'));

// Tests import the public entry points, which are served from the source here and from dist/ in child processes.
const alias = Object.entries(entries)
  .filter(([, target]) => target.import)
  .map(([subpath, target]) => ({
    find: new RegExp(`^eventrail${subpath.slice(1)}$`),
    replacement: fileURLToPath(new URL(target.import.replace('dist/esm/', '').replace(/js$/, 'ts'), import.meta.url)),
  }));

// The checks of the installed package download from the registry and take minutes, so they have a mode of their own.
export default defineConfig(({ mode }) => ({
  resolve: { alias },
  test: {
    include: [mode === 'package' ? 'test/package/*.check.ts' : '{test,docs/examples}/**/*.test.{ts,js,mjs}'],
    testTimeout: mode === 'package' ? 600_000 : 60_000,
    hookTimeout: mode === 'package' ? 900_000 : 60_000,
    maxWorkers: 2,
  },
}));
