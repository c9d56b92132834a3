import type { JsonObject, NotifyOptions, Ref } from '../event/event.js';
import type { Level } from '../event/levels.js';
import { NO_FIELDS } from '../scope/scope.js';

/** What a reporter from `child` adds to each of its events. */
export interface ChildOptions extends Pick<NotifyOptions, 'source' | 'actor' | 'target' | 'group'> {
  /** The child's own minimum level, in place of the `level` and `levels` options. The parent is not affected. */
  level?: Level | undefined;
  /** Added to the front of each event name, followed by a dot. */
  prefix?: string | undefined;
  /** Fields added to each event's payload. The event's own fields override them. */
  payload?: object | undefined;
  /** Tags added to each event, in the forms that `tagged` accepts. */
  tags?: object | string | readonly (object | string)[] | undefined;
}

/** What a child reporter adds to each of its events, already copied and filtered. */
export interface Bindings {
  readonly prefix: string;
  readonly payload: JsonObject | undefined;
  /** The `payload` option before copying and filtering, for validation against the catalogue. */
  readonly givenPayload: object | undefined;
  readonly tagsOver: (scopeTags: JsonObject) => JsonObject;
  readonly source: string | undefined;
  readonly actor: Ref | undefined;
  readonly target: Ref | undefined;
  readonly group: Ref | undefined;
}

/** Returns a function that merges `tags` over a scope's tags. It reuses its result until the scope's tags change. */
export function tagOverlay(tags: JsonObject): (scopeTags: JsonObject) => JsonObject {
  let lastScopeTags = NO_FIELDS;
  let merged = tags;
  return (scopeTags) => {
    if (scopeTags !== lastScopeTags) {
      lastScopeTags = scopeTags;
      merged = Object.freeze({ ...scopeTags, ...tags });
    }
    return merged;
  };
}
