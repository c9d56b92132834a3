// Fills src/store/generated/: a Prisma client for each database, and the text of its models and migrations.
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const PROVIDERS = ['sqlite', 'postgresql', 'mysql'];

const require = createRequire(import.meta.url);
const here = dirname(fileURLToPath(import.meta.url));
const target = join(here, '..', 'src', 'store', 'generated');
const stampFile = join(target, 'stamp');

const read = (...path) => fs.readFileSync(join(...path), 'utf8').replaceAll('\r\n', '\n');

function sourcesOf(provider) {
  const folder = join(here, provider, 'migrations');
  const names = fs.readdirSync(folder).filter((name) => /^\d{4}_/.test(name));
  return {
    provider,
    schema: read(here, provider, 'schema.prisma'),
    migrations: names.sort().map((name) => read(folder, name, 'migration.sql')),
  };
}

async function generateClient({ provider, schema }, draft) {
  const schemaFile = join(draft, `${provider}.prisma`);
  fs.writeFileSync(schemaFile, schema.replace(/^(\s*output\s*=).*$/m, `$1 "./out/${provider}"`));
  // Generating needs no native engine, but Prisma downloads one unless its engine path is set to some executable.
  const env = { ...process.env, CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: process.execPath };
  const command = [require.resolve('prisma/build/index.js'), 'generate', '--schema', schemaFile];
  await promisify(execFile)(process.execPath, command, { env, cwd: draft });
}

function textModule(sources) {
  const texts = sources.map(({ provider, schema, migrations }) => {
    const models = schema.replace(/^(generator|datasource) \w+ \{[^}]*\}\s*/gm, '');
    return [provider, { models, migrations }];
  });
  return `export const SCHEMAS = ${JSON.stringify(Object.fromEntries(texts), null, 2)};\n`;
}

/** Moves each file with an atomic rename, so that concurrent builds never see a partly written file. */
function moveInto(folder, from) {
  for (const entry of fs.readdirSync(from, { recursive: true, withFileTypes: true })) {
    if (!entry.isFile()) continue;
    const source = join(entry.parentPath, entry.name);
    const path = join(folder, relative(from, source));
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.renameSync(source, path);
  }
}

const sources = PROVIDERS.map(sourcesOf);
const stamp = createHash('sha256')
  .update(JSON.stringify([sources, read(fileURLToPath(import.meta.url)), require('prisma/package.json').version]))
  .digest('hex');

if (!fs.existsSync(stampFile) || read(stampFile) !== stamp) {
  // The temporary folder must be outside src/, or a concurrent build would compile it. It must be inside the project,
  // so that Prisma can find its runtime.
  const drafts = join(here, '..', 'node_modules', '.cache');
  fs.mkdirSync(drafts, { recursive: true });
  const draft = fs.mkdtempSync(join(drafts, 'prisma-'));
  try {
    await Promise.all(sources.map((source) => generateClient(source, draft)));
    fs.writeFileSync(join(draft, 'out', 'schemas.ts'), textModule(sources));
    moveInto(target, join(draft, 'out'));
    fs.writeFileSync(stampFile, stamp);
  } finally {
    fs.rmSync(draft, { recursive: true, force: true });
  }
}
