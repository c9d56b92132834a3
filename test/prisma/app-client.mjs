// Generates and connects an application's own Prisma client. Child processes and benchmarks use it too, under tsx.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Generating takes seconds, so each schema's client is kept. A first line `// datasource: …` adds a setting. */
function clientFile(provider, models) {
  const schema = `generator client {
    provider = "prisma-client"
    output = "./client"
    importFileExtension = "ts"
    compilerBuild = "small"
  }
  datasource db {
    provider = "${provider}"
    ${/^\/\/ datasource: (.*)/.exec(models)?.[1] ?? ''}
  }
  ${models}`;
  const cache = join(ROOT, 'tmp', 'prisma-clients');
  const folder = join(cache, createHash('sha256').update(schema).digest('hex').slice(0, 16));
  if (!existsSync(folder)) {
    mkdirSync(cache, { recursive: true });
    const draft = mkdtempSync(join(cache, 'draft-'));
    writeFileSync(join(draft, 'schema.prisma'), schema);
    const env = { ...process.env, CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: process.execPath };
    const command = [join(ROOT, 'node_modules/prisma/build/index.js'), 'generate', '--schema', 'schema.prisma'];
    execFileSync(process.execPath, command, { cwd: draft, env, stdio: 'pipe' });
    try {
      renameSync(draft, folder);
    } catch {
      // Another test file was quicker.
      rmSync(draft, { recursive: true });
    }
  }
  return join(folder, 'client', 'client.ts');
}

const ADAPTERS = {
  sqlite: async (url, { intMode }) => new (await import('@prisma/adapter-libsql')).PrismaLibSql({ url, intMode }),
  postgresql: async (url, { schema, connections: max }) =>
    new (await import('@prisma/adapter-pg')).PrismaPg({ connectionString: url, max }, { schema }),
  mysql: async (url, { connections = 4, useTextProtocol }) =>
    new (await import('@prisma/adapter-mariadb')).PrismaMariaDb(
      `${url}?connectionLimit=${connections}&allowPublicKeyRetrieval=true`,
      { useTextProtocol },
    ),
};

/** `where` is what a store needs besides the client. */
export async function appClient(
  provider,
  url,
  models,
  { intMode, connections, useTextProtocol, ...clientOptions } = {},
) {
  const schema = provider === 'postgresql' ? (new URL(url).searchParams.get('schema') ?? undefined) : undefined;
  const { PrismaClient } = await import(/* @vite-ignore */ clientFile(provider, models));
  const prisma = new PrismaClient({
    adapter: await ADAPTERS[provider](url, { schema, intMode, connections, useTextProtocol }),
    transactionOptions: { maxWait: 30_000, timeout: 30_000 },
    ...clientOptions,
  });
  return { prisma, where: { provider, schema } };
}
