import type { ReportedEvent } from '../../core/index.js';
import { errorIn, originOf } from '../../core/internal-secrets.js';
import { timestampToMs } from '../../core/internal-event.js';
import { Aggregator } from '../../filters/aggregate/aggregator.js';
import { textOf } from '../../filters/compare.js';
import { fingerprintOf } from '../../filters/fingerprint.js';
import { refToText } from '../../formats/text/ref-text.js';
import type { AggregateRow } from '../../store/api/aggregate.js';
import type { EventQuery } from '../../store/api/query.js';
import { unlimited } from '../../store/events/query/aggregates.js';
import { answerOf } from '../../store/events/query/query.js';
import { summaryOf } from '../text/event-facts.js';
import { shorten } from '../text/figures.js';
import { failuresIn } from './failures.js';
import { latestFirst, noteRelease, type Releases } from './releases.js';

/** What a group shows of its latest event. */
interface Example {
  readonly id: string;
  readonly timestamp: bigint;
  /** The error's name, or the event's if it holds no error. */
  readonly type: string;
  readonly message: string;
  readonly place: string;
}

export interface ErrorGroup {
  readonly fingerprint: string;
  readonly latest: Example;
  readonly count: number;
  readonly users: number;
  readonly first: Date;
  /** Its failures in each part of the time that all the groups cover. */
  readonly bars: readonly number[];
  /** The latest first. */
  readonly releases: readonly string[];
  /** The release that it is new in, whatever the filter. */
  readonly firstRelease: string | undefined;
}

export interface ErrorReport {
  /** The largest first. */
  readonly groups: readonly ErrorGroup[];
  /** The latest first. */
  readonly releases: readonly string[];
}

type History = Map<string, { release: string | undefined; ms: number }[]>;

const BARS = 24;

function userOf({ actor, context: { userId = null } }: ReportedEvent): string | null {
  return actor ? refToText(actor) : userId === null ? null : `User:${textOf(userId)}`;
}

function exampleOf(event: ReportedEvent): Example {
  const { id, name, timestamp, payload } = event;
  const error = errorIn(event);
  const route = typeof payload.route === 'string' ? payload.route : undefined;
  const place = [...new Set([originOf(event), route])].filter(Boolean).join(' · ');
  const message = error ? shorten(error.message, 200) : summaryOf(event);
  return { id, timestamp, type: shorten(error?.name ?? name, 200), message, place: shorten(place, 200) };
}

/** When each fingerprint was first seen in each release. It adds to `releases`. */
async function historyOf(errors: EventQuery, releases: Releases, signal: AbortSignal): Promise<History> {
  const history: History = new Map();
  const rows = await answerOf(
    errors,
    unlimited({ select: 'min(time)', by: ['fingerprint', 'context.release'] }),
    signal,
  );
  for (const row of rows as AggregateRow<'min(time)', 'fingerprint' | 'context.release'>[]) {
    const { fingerprint, 'context.release': value, 'min(time)': first } = row;
    const seen = { release: value === null ? undefined : textOf(value), ms: Number(first) };
    if (seen.release !== undefined) noteRelease(releases, seen.release, seen.ms);
    history.set(textOf(fingerprint), [...(history.get(textOf(fingerprint)) ?? []), seen]);
  }
  return history;
}

/** Groups the errors of `query`. `unfiltered` has their history, and `releases` what other events say of the releases. */
export async function groupErrors(
  query: EventQuery,
  unfiltered: EventQuery,
  releases: Releases,
  signal: AbortSignal,
): Promise<ErrorReport> {
  const errors = query.level('error');
  const oldest = await errors.oldestFirst().first({ signal });
  const fromMs = timestampToMs(oldest?.timestamp ?? 0n);
  const toMs = timestampToMs((await errors.newestFirst().first({ signal }))?.timestamp ?? 0n);
  const totals = new Aggregator(unlimited({ select: ['count', 'distinct(payload.user)', 'min(time)'], by: 'id' }));
  const parts = new Aggregator(unlimited({ by: ['id', 'payload.bar', 'context.release'] }));
  const examples = new Map<string, Example>();
  for await (const event of failuresIn(errors, signal)) {
    const [id, ms] = [fingerprintOf(event) ?? '', timestampToMs(event.timestamp)];
    const bar =
      toMs > fromMs ? Math.max(0, Math.min(BARS - 1, Math.floor(((ms - fromMs) / (toMs - fromMs)) * BARS))) : BARS - 1;
    // Only what is counted, under the fingerprint for an id.
    const failure = { ...event, id, payload: { user: userOf(event), bar } };
    totals.add(failure);
    parts.add(failure);
    if ((examples.get(id)?.timestamp ?? -Infinity) < event.timestamp) examples.set(id, exampleOf(event));
  }

  const details = new Map(
    [...examples.keys()].map((id) => [id, { bars: Array<number>(BARS).fill(0), seenIn: new Set<string>() }]),
  );
  for (const row of (await parts.rows(signal)) as AggregateRow<'count', 'id' | 'payload.bar' | 'context.release'>[]) {
    const { bars = [], seenIn } = details.get(row.id as string) ?? {};
    bars[row['payload.bar'] as number] = (bars[row['payload.bar'] as number] ?? 0) + row.count;
    if (row['context.release'] !== null) seenIn?.add(textOf(row['context.release']));
  }
  const history = await historyOf(unfiltered.level('error'), releases, signal);
  const inOrder = latestFirst(releases);
  // In a rolling deploy an old error may hit the new release first, so go by when the releases appeared.
  const startOf = ({ release, ms }: { release: string | undefined; ms: number }): number =>
    releases.get(release ?? '') ?? ms;
  const rows = (await totals.rows(signal)) as AggregateRow<'count' | 'distinct(payload.user)' | 'min(time)', 'id'>[];
  const groups = rows.map((row): ErrorGroup => {
    const fingerprint = row.id as string;
    const { bars = [], seenIn } = details.get(fingerprint) ?? {};
    return {
      fingerprint,
      latest: examples.get(fingerprint) as Example,
      count: row.count,
      users: row['distinct(payload.user)'],
      first: row['min(time)'] as Date,
      bars,
      releases: inOrder.filter((release) => seenIn?.has(release)),
      firstRelease: history.get(fingerprint)?.sort((a, b) => startOf(a) - startOf(b))[0]?.release,
    };
  });
  return { groups, releases: inOrder };
}
