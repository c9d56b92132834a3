import type { JsonObject } from '../event/event.js';
import { checkOptionNames } from '../runtime/known-options.js';
import { NO_FIELDS } from '../scope/scope.js';
import { type Bindings, type ChildOptions, tagOverlay } from './bindings.js';
import { mergeTags } from './blocks.js';
import type { ReporterHandle } from './report.js';

const untouched = (tags: JsonObject): JsonObject => tags;

/** The bindings of a child of `handle`: its own over its parent's. */
export function bindChild({ engine, bindings: outer }: ReporterHandle, options: ChildOptions): Bindings {
  checkOptionNames(options, ['prefix', 'payload', 'tags', 'source', 'actor', 'target', 'group'], 'child()');
  const { prefix = '', payload, tags, source } = options;
  if (typeof prefix !== 'string') throw new TypeError('The prefix of child() must be a string.');
  const outerTags = outer?.tagsOver ?? untouched;
  return {
    prefix: (outer?.prefix ?? '') + (prefix === '' || prefix.endsWith('.') ? prefix : `${prefix}.`),
    payload: payload === undefined ? outer?.payload : { ...outer?.payload, ...engine.sharedFields(payload) },
    givenPayload:
      payload === undefined || !engine.settings.catalog ? outer?.givenPayload : { ...outer?.givenPayload, ...payload },
    tagsOver: tags === undefined ? outerTags : tagOverlay(mergeTags(engine, outerTags(NO_FIELDS), [tags])),
    source: source ?? outer?.source,
    actor: engine.ref(options.actor, 'actor') ?? outer?.actor,
    target: engine.ref(options.target, 'target') ?? outer?.target,
    group: engine.ref(options.group, 'group') ?? outer?.group,
  };
}
