import { type FileHandle, open, stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { complain } from './terminal.js';

// Polling works on network and container mounts, where `fs.watch` stays silent.
const POLL_MS = 100;
const CHUNK_BYTES = 64 * 1024;
/** How much of what was read last is read again, to see that it is still there. */
const WITNESS_BYTES = 256;

function unlessMissing(error: unknown): undefined {
  if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
  return undefined;
}

/** Whether the path has come to name another file. While it names none, the writer still has the old one open. */
async function isReplaced(path: string, file: FileHandle): Promise<boolean> {
  const [named, held] = await Promise.all([
    stat(path, { bigint: true }).catch(unlessMissing),
    file.stat({ bigint: true }),
  ]);
  return named !== undefined && (named.ino !== held.ino || named.dev !== held.dev);
}

/** A file's bytes as they come, until it is replaced or truncated. */
async function* growingBytes(path: string, file: FileHandle): AsyncGenerator<Buffer> {
  let position = 0;
  let witness: Buffer = Buffer.alloc(0);
  let replaced = false;
  for (;;) {
    const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
    const { bytesRead } = await file.read(buffer, 0, CHUNK_BYTES, position - witness.length);
    const bytes = buffer.subarray(0, bytesRead);
    // The size would not show a file that was truncated and has grown again since the last look.
    if (!bytes.subarray(0, witness.length).equals(witness)) return;
    if (bytesRead > witness.length) {
      yield bytes.subarray(witness.length);
      position += bytesRead - witness.length;
      witness = bytes.subarray(-WITNESS_BYTES);
    } else if (replaced) {
      return;
    } else {
      // Another process may still be writing to the old file, which therefore gets one more look.
      replaced = await isReplaced(path, file);
      await sleep(POLL_MS);
    }
  }
}

/** Each file that comes to stand at `path`, for ever. */
export async function* successiveFiles(path: string): AsyncGenerator<AsyncIterable<Buffer>> {
  for (let tries = 0; ; tries++) {
    const file = await open(path).catch(unlessMissing);
    if (file === undefined) {
      if (tries === 0) complain(`${path} is not there yet: waiting for it.`);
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
