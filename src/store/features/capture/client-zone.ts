// Prisma takes the clock time in its session's zone for UTC. The triggers write each time with its offset, whatever the
// zone of the writer or the installer, and here it becomes the time that the application's own client would read.
import type { Session } from '../../database/session.js';
import { joined, raw, slicesOf, sql } from '../../dialects/sql.js';
import type { StagedChange } from './staged-change.js';

const ZONED_TIME = /(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(\.\d+)?([+-])(\d\d(?::\d\d){0,2})(?="|$)/g;
const TIMES_PER_QUERY = 200;

/** `undefined` for UTC. */
export async function zoneOf(session: Session): Promise<string | undefined> {
  const { zones } = session.dialect.triggers;
  const [row] = zones ? await session.query<{ found: string }>(raw(`SELECT ${zones.current} AS found`)) : [];
  return /^((Etc\/)?(UTC|GMT)|\+00:00)$/.test(row?.found ?? 'UTC') ? undefined : row?.found;
}

/** Replaces each time that has an offset with the clock time that `clockAt` gives for it, in seconds since 1970. */
function rewritten(change: StagedChange, clockAt: (seconds: number) => number): StagedChange {
  const texts = new Map(change.texts);
  const replace = (whole: string, day: string, time: string, fraction = '', sign = '', offset = ''): string => {
    const ahead = offset.split(':').reduce((sum, part, at) => sum + Number(part) * 60 ** (2 - at), 0);
    const seconds = Date.parse(`${day}T${time}Z`) / 1000 - (sign === '-' ? -ahead : ahead);
    return Number.isNaN(seconds) ? whole : new Date(clockAt(seconds) * 1000).toISOString().slice(0, -5) + fraction;
  };
  for (const { field, type } of change.definition.columns) {
    const sides = type === 'DateTime' ? texts.get(field) : undefined;
    if (sides !== undefined)
      texts.set(
        field,
        sides.map((text) => text && text.replace(ZONED_TIME, replace)),
      );
  }
  return { ...change, texts };
}

export async function inZone(
  session: Session,
  zone: string | undefined,
  changes: StagedChange[],
): Promise<StagedChange[]> {
  const { zones } = session.dialect.triggers;
  if (zones === undefined) return changes;
  const clocks = new Map<number, number>();
  const inUtc = changes.map((change) => rewritten(change, (seconds) => (clocks.set(seconds, seconds), seconds)));
  if (zone === undefined) return inUtc;
  for (const times of slicesOf([...clocks.keys()], TIMES_PER_QUERY)) {
    const list = times.map((seconds, at) => sql`${zones.clockAt(BigInt(seconds), zone)} AS t${BigInt(at)}`);
    const [row] = await session.query<Record<string, unknown>>(sql`SELECT ${joined(list)}`);
    times.forEach((seconds, at) => clocks.set(seconds, Number(row?.[`t${at}`] ?? seconds)));
  }
  return changes.map((change) =>
    rewritten(change, (seconds) => (change.definition.byTable ? seconds : (clocks.get(seconds) ?? seconds))),
  );
}
