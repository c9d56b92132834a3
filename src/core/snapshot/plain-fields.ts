// Between two requests the snapshot's code falls out of the processor's caches, and then takes far longer than in a loop
// (bench: http). These checks are much less code. They never hide anything: whatever they doubt goes through the snapshot.
import { BoundedCache } from '../runtime/bounded-cache.js';
import { KeyFilter } from '../secrets/key-filter.js';
import { HOLDING_FIELDS, URL_SIGNATURE } from '../secrets/rules/keys.js';
import { hideSecretsInKey, isHarmless } from '../secrets/secret-text.js';
import { DEFAULT_LIMITS, detached, type Limits, Snapshot } from './snapshot.js';

const WORD = /^[a-z][\w-]{0,63}$/i;
/** Beside other keys, these may mark a secret: OAuth's code, Joi's context, and an HTTP client's response. */
const NEEDS_NEIGHBOURS = ['code', 'context', 'statusText'];
const MAX_REMEMBERED = 500;
const LONGEST_REMEMBERED = 512;

function remember(cache: Map<string, true>, text: string): true {
  cache.set(detached(text), true);
  return true;
}

/** Tells which fields of a small, flat object the snapshot would leave as they are. */
export class PlainFields {
  readonly #filter: KeyFilter;
  readonly #keys = new BoundedCache<string, true>(MAX_REMEMBERED);
  readonly #texts = new BoundedCache<string, true>(MAX_REMEMBERED);

  constructor(filter: KeyFilter) {
    this.#filter = filter;
  }

  isKey(key: string): boolean {
    return this.#keys.has(key) || (WORD.test(key) && this.#hasNoRule(key) && remember(this.#keys, key));
  }

  /** For text that differs each time, such as an id. */
  isText(text: string): boolean {
    return isHarmless(text);
  }

  /** For text that repeats, such as a route or a user agent. It gets the full search once. */
  isRepeatedText(text: string): boolean {
    if (this.#texts.has(text)) return true;
    const isPlain = text.length <= LONGEST_REMEMBERED && new Snapshot(this.#filter, DEFAULT_LIMITS).text(text) === text;
    return isPlain && remember(this.#texts, text);
  }

  #hasNoRule(key: string): boolean {
    if (HOLDING_FIELDS.has(key) || NEEDS_NEIGHBOURS.includes(key) || URL_SIGNATURE.test(key)) return false;
    return (this.#filter.ruleFor(key) ?? 'id') === 'id' && hideSecretsInKey(key, this.#filter) === key;
  }
}

interface Settings {
  readonly filter: KeyFilter;
  readonly limits: Limits;
}

const bySettings = new WeakMap<Settings, PlainFields | null>();

/** `null` under settings that these checks do not cover. The filter of another installed copy is one of those. */
export function plainFieldsFor(settings: Settings): PlainFields | null {
  let plain = bySettings.get(settings);
  if (plain === undefined) {
    const { filter, limits } = settings;
    const hasRoom = limits.depth >= 2 && limits.values >= 2000 && limits.text >= 20_000;
    const isCovered = filter instanceof KeyFilter && !filter.usesPaths && !filter.hasValuePatterns && hasRoom;
    bySettings.set(settings, (plain = isCovered ? new PlainFields(filter) : null));
  }
  return plain;
}
