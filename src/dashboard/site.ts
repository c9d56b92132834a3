import type { Filter } from './data/filter.js';
import type { Zone } from '../formats/text/zone.js';

/** The per-request settings that pages need. */
export interface Site {
  /** The path under which the browser sees the dashboard, without a trailing slash. */
  readonly base: string;
  readonly zone: Zone;
  readonly theme: 'light' | 'dark' | undefined;
}

export type LinkParams = Filter & { readonly after?: string | undefined; readonly sort?: string | undefined };

export function linkTo({ base }: Site, path: string, params: LinkParams = {}): string {
  const pairs = Object.entries(params).filter((pair): pair is [string, string] => Boolean(pair[1]));
  // Colons are legal in a query string, and times and references are easier to read with them unescaped.
  const query = new URLSearchParams(pairs).toString().replaceAll('%3A', ':');
  return `${base}${path}${query && '?'}${query}`;
}

export function eventLink({ base }: Site, id: string): string {
  return `${base}/event/${encodeURIComponent(id)}`;
}
