import type { Filter, View } from './data/filter.js';
import type { Zone } from '../formats/text/zone.js';

/** The per-request settings that pages need. */
export interface Site {
  /** The path under which the browser sees the dashboard, without a trailing slash. */
  readonly base: string;
  readonly zone: Zone;
  readonly theme: 'light' | 'dark' | undefined;
  /** Whether `scope` or `fields` confines the reader, who is then not shown how the application is set up. */
  readonly isScoped: boolean;
  /** Whether anyone can have the permission for the outbox. */
  readonly hasOutbox: boolean;
  /** The reader's filter, which every link carries along. */
  readonly filter: Filter;
  /** Likewise for how the pages are set. */
  readonly view: View;
}

export type LinkParams = Filter & View & { readonly [Name in 'after' | 'than' | 'of']?: string | undefined };

/** The reader's filter and view with these changes, as the parameters of a URL. */
export function stateWith({ filter, view }: Site, changes: LinkParams = {}): [string, string][] {
  return Object.entries({ ...filter, ...view, ...changes }).filter((pair): pair is [string, string] =>
    Boolean(pair[1]),
  );
}

export function linkTo(site: Site, path: string, changes: LinkParams = {}): string {
  // Colons are legal in a query string, and times and references are easier to read with them unescaped.
  const query = new URLSearchParams(stateWith(site, changes)).toString().replaceAll('%3A', ':');
  return `${site.base}${path}${query && '?'}${query}`;
}

export function eventLink(site: Site, id: string): string {
  return linkTo(site, `/event/${encodeURIComponent(id)}`);
}
