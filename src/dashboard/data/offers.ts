// Text that is pasted into the search box is often an id, a reference or an error, which free text does not find.
import { type Field, FIELDS } from '../../filters/fields.js';
import { quote } from '../../filters/syntax.js';
import { refToText } from '../../formats/text/ref-text.js';
import { eventLink, linkTo, type Site } from '../site.js';
import { termFor } from '../../filters/term-text.js';
import { NO_FILTER, NO_TERMS, searchTextOf } from './filter.js';
import type { VisibleEvents } from './scope.js';

export interface Offer {
  readonly label: string;
  readonly link: string;
}

/** `Order:42`, `Order#42`, or `Order 42` as a row shows it. */
const REFERENCE = /^(\p{L}[\p{L}\p{N}_]*)(?:[:#]| #?)([^\s=<>~]+)$/u;
/** `TypeError: message`, as a row shows it: perhaps after a request, and perhaps cut short. */
const ERROR_TEXT = /^([\w$.]+):? (\S.*?)…?$/s;
const REQUEST = /^([A-Z]+) (\S+) → (\d+)$/;
const LONGEST_TEXT = 500;
const LONGEST_WAIT_MS = 1500;

/** The searches that the reader may have meant. Each finds something. */
export async function offersFor(site: Site, events: VisibleEvents, signal: AbortSignal): Promise<Offer[]> {
  const typed = searchTextOf(site.filter).trim();
  const text = /^"[^]*"$/.test(typed) ? typed.slice(1, -1).replace(/\\(["\\])/g, '$1') : typed;
  if (text === '' || text.length > LONGEST_TEXT || /^-?[\w.]+[=!<>~]/.test(typed)) return [];
  const offers: Offer[] = [];
  const late = AbortSignal.timeout(LONGEST_WAIT_MS);
  const stop = AbortSignal.any([signal, late]);
  const offer = async (label: string, filter: string): Promise<void> => {
    const found = await events.query.matching(filter).newestFirst().first({ signal: stop });
    if (found !== undefined) offers.push({ label, link: linkTo(site, '/', { ...NO_FILTER, filter }) });
  };
  try {
    const id = text.replace(/^#/, '');
    if (!/\s/.test(id)) {
      if (await events.find(id))
        offers.push({
          label: 'Open the event with this id',
          link: eventLink({ ...site, filter: { ...site.filter, ...NO_TERMS } }, id),
        });
      if (!events.hides(FIELDS.get('requestId') as Field))
        await offer('Show the request with this id', termFor('requestId', id));
    }
    const [, type, refId = ''] = REFERENCE.exec(text) ?? [];
    const spellings =
      type === undefined ? [] : [type, type.toLowerCase(), type.charAt(0).toUpperCase() + type.slice(1).toLowerCase()];
    for (const each of new Set(spellings)) {
      await offer(`Show the timeline of ${each} ${refId}`, termFor('about', refToText({ type: each, id: refId })));
    }
    const [, method, path = '', status = ''] = REQUEST.exec(text) ?? [];
    if (method !== undefined) {
      await offer(
        'Show these requests',
        `name=http.request payload.method=${method} ${termFor('payload.path', path)} payload.status=${status}`,
      );
    }
    const [, name = '', message = ''] = ERROR_TEXT.exec(text.replace(/^[A-Z]+ \S+(?: → \d+)? · /, '')) ?? [];
    if (name !== '' && (/(Error|Exception)$/.test(name) || text.includes(`${name}: `))) {
      await offer(`Show each ${name} with this message`, `${termFor('error', name)} ${quote(message)}`);
    }
  } catch (error) {
    if (!late.aborted) throw error;
  }
  return offers;
}
