import type { Level } from '../../../core/index.js';
import { ERROR, LEVELS, rankOf } from '../../../core/internal-event.js';
import type { Count, NameOverview, TimeBucket } from '../../api/query.js';
import type { Dialect } from '../../dialects/dialect.js';
import { raw, sql } from '../../dialects/sql.js';
import type { RowPosition } from '../row.js';
import { Durations } from './durations.js';
import type { Scan } from './scan.js';

interface Counted {
  readonly n: bigint | number;
}

const compare = <T>(a: T, b: T): number => (a < b ? -1 : Number(a > b));

export async function countAll(scan: Scan): Promise<number> {
  let total = 0;
  for await (const [row] of scan.aggregate<Counted>((source) => sql`SELECT COUNT(*) AS n FROM ${source}`)) {
    total += Number(row?.n);
  }
  return total;
}

export async function countBy(scan: Scan, dialect: Dialect, column: string): Promise<Count<string | null>[]> {
  const counts = new Map<string | null, number>();
  const parts = scan.aggregate<Counted & { found: string | null }>(
    (source) => sql`SELECT ${dialect.keyText(column)} AS found, COUNT(*) AS n FROM ${source} GROUP BY ${raw(column)}`,
  );
  for await (const rows of parts)
    for (const { found, n } of rows) counts.set(found, (counts.get(found) ?? 0) + Number(n));
  return Array.from(counts, ([value, count]) => ({ value, count })).sort(
    (a, b) => b.count - a.count || compare(a.value ?? '', b.value ?? '') || (a.value === null ? -1 : 1),
  );
}

export async function countOverTime(scan: Scan, dialect: Dialect, bucketMs: number): Promise<TimeBucket[]> {
  const width = BigInt(bucketMs) * 1_000_000n;
  // Rounding towards 1970 cannot overflow. For a time before 1970 it gives the end of the bucket, not the start. The
  // remainder is then negative, and `back` is 1 to step back one bucket.
  const truncated = sql`timestamp_ns - timestamp_ns % ${width}`;
  const back = sql`CASE WHEN timestamp_ns % ${width} < 0 THEN 1 ELSE 0 END`;
  const buckets = new Map<number, Record<Level, number>>();
  const parts = scan.aggregate<Counted & Pick<RowPosition, 'ns'> & { back: bigint | number; level: Level }>(
    // Grouping by the number is quicker than by its text.
    (source) => sql`SELECT ${dialect.integer(raw('edge'))} AS ns, back, level, n FROM
      (SELECT ${truncated} AS edge, ${back} AS back, level, COUNT(*) AS n FROM ${source} GROUP BY 1, 2, 3) buckets`,
  );
  for await (const rows of parts) {
    for (const { ns, back, level, n } of rows) {
      const ms = Number(BigInt(ns) / 1_000_000n) - Number(back) * bucketMs;
      const levels = buckets.get(ms) ?? { trace: 0, debug: 0, info: 0, warn: 0, error: 0, fatal: 0 };
      levels[level] += Number(n);
      buckets.set(ms, levels);
    }
  }
  return [...buckets]
    .sort(([a], [b]) => a - b)
    .map(([ms, levels]) => ({ start: new Date(ms), count: LEVELS.reduce((sum, at) => sum + levels[at], 0), levels }));
}

// Almost every duration is unique, so the database groups them rather than returning a row for each. The groups are at
// most 1% wide, and the arithmetic is the same on all three databases.
const DURATION_GROUP = raw(
  `CASE ${[-3, -2, -1, 0, 1, 2, 3, 4, 5, 6]
    .map(
      (power) => `WHEN duration_ms < 1e${power + 1} THEN ${(power + 3) * 1000} + FLOOR(duration_ms * 1e${2 - power})`,
    )
    .join(' ')} ELSE duration_ms END`,
);

export async function overview(scan: Scan, dialect: Dialect, limit: number): Promise<NameOverview[]> {
  const names = new Map<string, { count: number; errors: number; durations: Durations }>();
  const parts = scan.aggregate<Counted & { found: string; level: Level; band: unknown; longest: unknown }>(
    (source) => sql`SELECT ${dialect.keyText('name')} AS found, level, ${DURATION_GROUP} AS band,
      MAX(duration_ms) AS longest, COUNT(*) AS n FROM ${source} GROUP BY name, 2, 3`,
  );
  for await (const rows of parts) {
    for (const { found, level, band, longest, n } of rows) {
      const totals = names.get(found) ?? { count: 0, errors: 0, durations: new Durations() };
      totals.count += Number(n);
      if (rankOf(level) >= ERROR) totals.errors += Number(n);
      if (longest !== null) totals.durations.addGroup(Number(band), Number(longest), Number(n));
      names.set(found, totals);
    }
  }
  return [...names]
    .sort(([nameA, a], [nameB, b]) => b.count - a.count || compare(nameA, nameB))
    .slice(0, limit)
    .map(([name, { count, errors, durations }]) => {
      const durationMs = durations.percentiles();
      return { name, count, errors, ...(durationMs && { durationMs }) };
    });
}
