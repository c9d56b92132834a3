import type { JsonObject, NotifyOptions, Ref } from '../event/event.js';
import { NO_FIELDS } from '../scope/scope.js';

export interface ChildOptions extends Pick<NotifyOptions, 'source' | 'actor' | 'target' | 'group'> {
  /** Goes before each name, with a dot between. */
  prefix?: string | undefined;
  /** Fields beneath each event's own. */
  payload?: object | undefined;
  tags?: object | string | readonly (object | string)[] | undefined;
}

/** What a child reporter adds to each of its events, already copied and filtered. */
export interface Bindings {
  readonly prefix: string;
  readonly payload: JsonObject | undefined;
  /** The payload's fields as they were given, for the catalogue to check. */
  readonly givenPayload: object | undefined;
  readonly tagsOver: (scopeTags: JsonObject) => JsonObject;
  readonly source: string | undefined;
  readonly actor: Ref | undefined;
  readonly target: Ref | undefined;
  readonly group: Ref | undefined;
}

/** Lays `tags` over a scope's, and gives the same object while the scope's stay the same. */
export function tagOverlay(tags: JsonObject): (beneath: JsonObject) => JsonObject {
  let lastBeneath = NO_FIELDS;
  let merged = tags;
  return (beneath) => {
    if (beneath !== lastBeneath) {
      lastBeneath = beneath;
      merged = Object.freeze({ ...beneath, ...tags });
    }
    return merged;
  };
}
