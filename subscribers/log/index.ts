export { encodeEvent } from '../../src/formats/encode-event.js';
export type { Format, FormatFunction, FormatName } from '../../src/formats/encoders.js';
export type { FieldOptions } from '../../src/formats/records/fields.js';
export type { PrettyOptions } from '../../src/formats/pretty/options.js';
export type { PrettyColors } from '../../src/formats/pretty/theme.js';
export { readEvents, type ReadOptions, type ReadSource, type Skipped } from '../../src/formats/read/index.js';
export { JsonLogSubscriber, LogSubscriber, MessagePackLogSubscriber } from './log-subscriber.js';
export type { Destination, LogOptions } from './options.js';
export type { RotateOptions } from './rotation/policy.js';
