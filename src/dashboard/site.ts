import type { Filter } from './data/filter.js';
import type { Zone } from '../formats/text/zone.js';

/** The per-request settings that pages need. */
export interface Site {
  /** The path under which the browser sees the dashboard, without a trailing slash. */
  readonly base: string;
  readonly zone: Zone;
  readonly theme: 'light' | 'dark' | undefined;
  /** Whether `scope` confines the reader, who is then not shown how the application is set up. */
  readonly isScoped: boolean;
  /** Whether anyone can have the permission for the outbox. */
  readonly hasOutbox: boolean;
  /** The reader's filter, which links to other pages carry along. */
  readonly filter: Filter;
}

export type LinkParams = Filter & {
  readonly [Name in 'after' | 'sort' | 'field' | 'newIn' | 'of']?: string | undefined;
};

export function linkTo({ base }: Site, path: string, params: LinkParams = {}): string {
  const pairs = Object.entries(params).filter((pair): pair is [string, string] => Boolean(pair[1]));
  // Colons are legal in a query string, and times and references are easier to read with them unescaped.
  const query = new URLSearchParams(pairs).toString().replaceAll('%3A', ':');
  return `${base}${path}${query && '?'}${query}`;
}

/** Carries a typed filter along, so that a click on the event's page narrows it further. */
export function eventLink(site: Site, id: string): string {
  return linkTo(site, `/event/${encodeURIComponent(id)}`, site.filter.filter === undefined ? {} : site.filter);
}
