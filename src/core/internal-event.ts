// For the rest of eventrail: an event's fields, levels, names and times. It loads no reporter.
export type { BuiltInEventName } from './event/built-in-events.js';
export { callSite, type CallSiteSource, displayPath, type Entry } from './event/call-site.js';
export type {
  EventMap,
  EventName,
  EventsOf,
  Heard,
  HeardEvent,
  HeardName,
  ListenName,
  PayloadIssue,
  RegisteredCatalog,
  StoredEvent,
} from './event/catalog-types.js';
export { isControlFlow } from './event/control-flow.js';
export { type DraftEvent, NOTIFY_OPTION_NAMES } from './event/event.js';
export { nextId } from './event/id.js';
export { checkLevel, ERROR, isLevel, LEVELS, rankOf, unknownLevel, WARN } from './event/levels.js';
export { valueAt } from './event/message.js';
export { escapeRegExp, globTable, isRegExp, nameMatcher, partsMatcher, statelessRegExp } from './event/name-pattern.js';
export { classNameOf, idText, ROLES, toRef } from './event/refs.js';
export type { OutboxStats } from './event/subscriber.js';
export { formatTimestamp, msToTimestamp, parseTimestamp, startOfSecond, timestampToMs } from './event/timestamp.js';
export { FIELD_ORDER, withToJson } from './event/to-json.js';
export { addStandInMaker, SITE_HOOK, type StandInMaker } from './event/site-hook.js';
