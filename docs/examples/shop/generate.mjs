// Runs `prisma generate` for the shop. Generating needs no native engine, but Prisma downloads one unless it is
// pointed at some executable.
import { execFileSync } from 'node:child_process';
import { createRequire } from 'node:module';

const prisma = createRequire(import.meta.url).resolve('prisma/build/index.js');
execFileSync(process.execPath, [prisma, 'generate', '--schema', 'schema.prisma'], {
  cwd: new URL('.', import.meta.url),
  env: { ...process.env, CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: process.execPath },
});
