import { type FileHandle, open, stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { printError } from './terminal.js';

// Polling also works on network and container mounts, where `fs.watch` reports no changes.
const POLL_MS = 100;
const CHUNK_BYTES = 64 * 1024;
/** Each read repeats this many bytes of the previous one. If they have changed, the file was truncated. */
const OVERLAP_BYTES = 256;

function ignoreMissing(error: unknown): undefined {
  if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
  return undefined;
}

/**
 * Whether the path now refers to a different file. A missing path does not count, because the writer still has the old
 * file open.
 */
async function isReplaced(path: string, file: FileHandle): Promise<boolean> {
  const [atPath, opened] = await Promise.all([
    stat(path, { bigint: true }).catch(ignoreMissing),
    file.stat({ bigint: true }),
  ]);
  return atPath !== undefined && (atPath.ino !== opened.ino || atPath.dev !== opened.dev);
}

/** Yields a file's bytes as they are written, until the file is replaced or truncated. */
async function* growingBytes(path: string, file: FileHandle): AsyncGenerator<Buffer> {
  let position = 0;
  let overlap: Buffer = Buffer.alloc(0);
  let replaced = false;
  for (;;) {
    const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
    const { bytesRead } = await file.read(buffer, 0, CHUNK_BYTES, position - overlap.length);
    const bytes = buffer.subarray(0, bytesRead);
    // Compare content, because the size would not reveal a file that was truncated and grew again between two polls.
    if (!bytes.subarray(0, overlap.length).equals(overlap)) return;
    if (bytesRead > overlap.length) {
      yield bytes.subarray(overlap.length);
      position += bytesRead - overlap.length;
      overlap = bytes.subarray(-OVERLAP_BYTES);
    } else if (replaced) {
      return;
    } else {
      // Another process may still be writing to the old file, so read it once more after it is replaced.
      replaced = await isReplaced(path, file);
      await sleep(POLL_MS);
    }
  }
}

/** Yields the byte stream of the file at `path`, and a new stream after each rotation or truncation. Never ends. */
export async function* successiveFiles(path: string): AsyncGenerator<AsyncIterable<Buffer>> {
  for (let tries = 0; ; tries++) {
    const file = await open(path).catch(ignoreMissing);
    if (file === undefined) {
      if (tries === 0) printError(`${path} is not there yet: waiting for it.`);
      await sleep(POLL_MS);
      continue;
    }
    try {
      yield growingBytes(path, file);
    } finally {
      await file.close();
    }
  }
}
