import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { LogSubscriber } from 'eventrail/log';
import { onTestFinished } from 'vitest';
import { recordingReporter } from '../support/recording.js';
import { scratchFolder } from '../support/scratch.js';

export const IMPORTS = `
  import fs from 'node:fs';
  import { reporter } from 'eventrail';
  import { LogSubscriber, JsonLogSubscriber } from 'eventrail/log';
`;

export const upTo = (count) => Array.from({ length: count }, (_, n) => n);

export const recordsOf = (text) =>
  text
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));

export function recordsIn(path) {
  const bytes = readFileSync(path);
  return recordsOf((path.endsWith('.gz') ? gunzipSync(bytes) : bytes).toString());
}

export const numbersOf = (records) => records.map(({ payload }) => payload.n);

export const filesIn = (folder) => readdirSync(folder).sort();

/** The records of all the folder's files, in the order of their names. */
export const recordsUnder = (folder) => filesIn(folder).flatMap((name) => recordsIn(join(folder, name)));

/** A recording reporter that also writes to `app.log` in a new folder, unless `options` names a destination. */
export function logging(options: any = {}, folder = scratchFolder()) {
  const path = join(folder, 'app.log');
  const recording = recordingReporter();
  const log = new LogSubscriber({ destination: path, ...options });
  recording.reporter.subscribe(log);
  onTestFinished(() => log.close({ timeoutMs: 0 }).catch(() => {}));
  return { ...recording, log, folder, path };
}
