import type { ReportedEvent } from '../../core/index.js';
import { timestampToMs } from '../../core/internal-event.js';
import { textOf } from '../../filters/compare.js';
import { errorIn, originOf } from '../../filters/error-origin.js';
import { refToText } from '../../formats/text/ref-text.js';
import type { EventQuery } from '../../store/api/query.js';
import { summaryOf } from '../text/event-facts.js';
import { shorten } from '../text/figures.js';
import { LONGEST_VALUE, termFor } from '../text/term-text.js';
import { type Sample, visitNewest } from './sample.js';

export interface ErrorGroup {
  /** The filter that selects its events, among those at `error` and above. */
  readonly terms: string;
  /** The error's name, or the event's if it holds no error. */
  readonly type: string;
  readonly origin: string | undefined;
  /** Of its latest event. */
  readonly latest: { readonly id: string; readonly message: string; readonly timestamp: bigint };
  first: bigint;
  /** Each event's time, in milliseconds. */
  readonly times: number[];
  /** The latest first. */
  readonly releases: Set<string>;
  readonly users: Set<string>;
}

export interface ErrorReport extends Sample {
  /** The largest first. */
  readonly groups: readonly ErrorGroup[];
  /** The release of the newest event that has one. */
  readonly release: string | undefined;
  /** By `terms`: the release of each group's first event, whatever the filter. */
  readonly firstReleases: ReadonlyMap<string, string | undefined>;
}

const releaseOf = ({ context: { release = null } }: ReportedEvent): string | undefined =>
  release === null ? undefined : shorten(textOf(release), LONGEST_VALUE);

function userOf({ actor, context: { userId = null } }: ReportedEvent): string | undefined {
  return actor ? refToText(actor) : userId === null ? undefined : `User:${textOf(userId)}`;
}

function termsOf(event: ReportedEvent): string {
  const [type, origin] = [errorIn(event)?.name, originOf(event)];
  const kind = type === undefined ? `${termFor('name', event.name)} -error=*` : termFor('error', type);
  return `${kind} ${origin === undefined ? '-origin=*' : termFor('origin', origin)}`;
}

function newGroup(terms: string, event: ReportedEvent): ErrorGroup {
  const { id, name, timestamp } = event;
  const error = errorIn(event);
  return {
    terms,
    type: shorten(error?.name ?? name, 200),
    origin: originOf(event),
    latest: { id, timestamp, message: error ? shorten(error.message, 200) : summaryOf(event) },
    first: timestamp,
    times: [],
    releases: new Set(),
    users: new Set(),
  };
}

/** Groups the errors of `query`. `unfiltered` has their history, and is left out if it is the same. */
export async function groupErrors(
  query: EventQuery,
  unfiltered: EventQuery | undefined,
  signal: AbortSignal,
): Promise<ErrorReport> {
  const groups = new Map<string, ErrorGroup>();
  const firstReleases = new Map<string, string | undefined>();
  const sample = await visitNewest(query.level('error'), signal, (event) => {
    const terms = termsOf(event);
    const group = groups.get(terms) ?? newGroup(terms, event);
    const [release, user] = [releaseOf(event), userOf(event)];
    groups.set(terms, group);
    group.first = event.timestamp;
    group.times.push(timestampToMs(event.timestamp));
    if (release !== undefined) group.releases.add(release);
    if (user !== undefined) group.users.add(user);
    firstReleases.set(terms, release);
  });
  const history =
    unfiltered &&
    (await visitNewest(unfiltered.level('error'), signal, (event) => {
      const terms = termsOf(event);
      if (event.timestamp < (groups.get(terms)?.first ?? -Infinity)) firstReleases.set(terms, releaseOf(event));
    }));
  const { events: newest } = await query.newestFirst().page({ signal });
  const releases = [...newest.map(releaseOf), ...[...groups.values()].flatMap((group) => [...group.releases])];
  return {
    ...(history?.isCut ? history : sample),
    groups: [...groups.values()].sort((a, b) => b.times.length - a.times.length),
    release: releases.find((release) => release !== undefined),
    firstReleases,
  };
}
