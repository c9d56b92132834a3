// Reads a store for `import --from`: first all its events in time order, then those that were stored meanwhile.
import { hash } from 'node:crypto';
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { ReportedEvent } from '../../core/index.js';
import { parseStrictly } from '../../core/internal-runtime.js';
import type { EventQuery } from '../../store/index.js';
import { UsageError } from '../exit.js';

/** The file of `--resume`. It is a stored format. */
interface Place {
  readonly version: 1;
  /** A hash of the two databases and the filter. */
  readonly copy: string;
  /** The cursor of the next page in time order: `null` before the first, and absent after the last. */
  readonly page?: string | null | undefined;
  readonly arrivals: string;
  /** The id of the last event that was copied. */
  readonly last?: string | undefined;
}

export interface CopyTarget {
  readonly store: (events: readonly ReportedEvent[]) => Promise<void>;
  readonly has: (id: string) => Promise<boolean>;
}

const PAGE_EVENTS = 5000;

function readPlace(file: string, copy: string): Place | undefined {
  if (!existsSync(dirname(file))) throw new UsageError(`The folder of ${file} does not exist.`);
  if (!existsSync(file)) return undefined;
  // trim() also takes away a byte order mark.
  const place = Object(parseStrictly(readFileSync(file, 'utf8').trim())) as Partial<Place>;
  if (place.version !== 1 || typeof place.arrivals !== 'string') {
    throw new UsageError(`${file} is not a resume file of "eventrail import". Name a new file.`);
  }
  if (place.copy === copy) return place as Place;
  throw new UsageError(`${file} belongs to a copy with other databases or another filter. Name a new file.`);
}

/** `identity` tells this copy from others. The place is saved only once `store` has taken the events before it. */
export async function copyEvents(
  source: EventQuery,
  { store, has }: CopyTarget,
  resumeFile: string | undefined,
  identity: unknown,
): Promise<void> {
  const copy = hash('sha256', JSON.stringify(identity)).slice(0, 16);
  const saved = resumeFile === undefined ? undefined : readPlace(resumeFile, copy);
  if (saved?.last !== undefined && !(await has(saved.last))) {
    throw new UsageError(
      `The target lacks events that ${resumeFile ?? ''} says were copied. Delete that file to start again.`,
    );
  }
  let place: Place = saved ?? { version: 1, copy, page: null, arrivals: (await source.arrivals()).next };
  const moveTo = (changes: Partial<Place>): void => {
    place = { ...place, ...changes };
    if (resumeFile === undefined) return;
    writeFileSync(`${resumeFile}.tmp`, `${JSON.stringify(place)}\n`);
    renameSync(`${resumeFile}.tmp`, resumeFile);
  };
  moveTo({});
  while (place.page !== undefined) {
    const { events, next } = await source.page({ limit: PAGE_EVENTS, after: place.page });
    await store(events);
    moveTo({ page: next, last: events.at(-1)?.id ?? place.last });
  }
  for (let more = true; more;) {
    const events: ReportedEvent[] = [];
    let next = place.arrivals;
    while (more && events.length < PAGE_EVENTS) {
      const arrived = await source.arrivals({ after: next, waitForCommits: true });
      events.push(...arrived.events);
      ({ next, more } = arrived);
    }
    await store(events);
    moveTo({ arrivals: next, last: events.at(-1)?.id ?? place.last });
  }
}
