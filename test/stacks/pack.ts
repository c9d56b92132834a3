// Packs the project once, for all the apps.
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pack } from '../package/npm.js';

export default async function ({ provide }) {
  const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'eventrail-stacks-')));
  provide('scratch', scratch);
  provide('tarball', await pack(scratch));
  return () => rmSync(scratch, { recursive: true, force: true });
}
