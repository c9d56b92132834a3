import type { JsonObject } from '../event/event.js';
import { checkOptionNames } from '../runtime/known-options.js';
import { NO_FIELDS } from '../scope/scope.js';
import { type Bindings, type ChildOptions, tagOverlay } from '../engine/bindings.js';
import { mergeTags } from '../engine/blocks.js';
import type { ReporterHandle } from '../engine/handle.js';
import { refOrMisuse } from '../engine/hooks.js';

const identity = (tags: JsonObject): JsonObject => tags;

/** Builds the bindings for a child reporter, by merging `options` over the parent's bindings. */
export function bindChild({ engine, bindings: parent }: ReporterHandle, options: ChildOptions): Bindings {
  checkOptionNames(options, ['level', 'prefix', 'payload', 'tags', 'source', 'actor', 'target', 'group'], 'child()');
  const { prefix = '', payload, tags, source } = options;
  if (typeof prefix !== 'string') throw new TypeError('The prefix of child() must be a string.');
  const parentTags = parent?.tagsOver ?? identity;
  return {
    prefix: (parent?.prefix ?? '') + (prefix === '' || prefix.endsWith('.') ? prefix : `${prefix}.`),
    payload: payload === undefined ? parent?.payload : { ...parent?.payload, ...engine.sharedFields(payload) },
    givenPayload:
      payload === undefined || !engine.settings.catalog
        ? parent?.givenPayload
        : { ...parent?.givenPayload, ...payload },
    tagsOver: tags === undefined ? parentTags : tagOverlay(mergeTags(engine, parentTags(NO_FIELDS), [tags])),
    source: source ?? parent?.source,
    actor: refOrMisuse(engine, options.actor, 'actor') ?? parent?.actor,
    target: refOrMisuse(engine, options.target, 'target') ?? parent?.target,
    group: refOrMisuse(engine, options.group, 'group') ?? parent?.group,
  };
}
