import { createReadStream, createWriteStream, existsSync, renameSync, rmSync, statSync } from 'node:fs';
import type { Archive, RotatedFile } from './archive.js';
import { withLock } from './lock.js';

/** Deletes the original only after the compressed copy is complete and on disk, so a crash loses nothing. */
async function compress(file: RotatedFile, archive: Archive): Promise<void> {
  const [{ createGzip }, { pipeline }] = await Promise.all([import('node:zlib'), import('node:stream/promises')]);
  const tempPath = archive.tempPathFor(file);
  try {
    const { size, mode } = statSync(file.path);
    const target = createWriteStream(tempPath, { mode, flush: true });
    const closed = new Promise<void>((resolve) => target.on('close', resolve));
    await pipeline(createReadStream(file.path), createGzip(), target).finally(() => closed);
    withLock(archive.lockPath, () => {
      // A file that has grown is still open in a process that does not rotate. It is tried again next time.
      if (statSync(file.path).size !== size) return;
      renameSync(tempPath, `${file.path}.gz`);
      rmSync(file.path);
    });
  } catch (error) {
    // Another process may have compressed or pruned it meanwhile.
    if (existsSync(file.path)) throw error;
  } finally {
    rmSync(tempPath, { force: true });
  }
}

/** Compresses every uncompressed rotated file, including those that an earlier process left. */
export async function compressAll(archive: Archive): Promise<void> {
  for (const file of archive.list()) if (!file.isCompressed && existsSync(file.path)) await compress(file, archive);
  archive.removeStaleTempFiles();
}
