/** A flag, as `util.parseArgs` takes it and as the help shows it. */
export interface Flag {
  readonly type: 'string' | 'boolean';
  readonly short?: string;
  readonly multiple?: true;
  /** The placeholder for the flag's value in the help, such as `URL`. */
  readonly value?: string;
  readonly help: string;
}

export type Flags = Readonly<Record<string, Flag>>;

type ValueOf<F extends Flag> = F['type'] extends 'boolean' ? boolean : F extends { multiple: true } ? string[] : string;

/** The parsed values of these flags. */
export type Values<Given extends Flags> = { readonly [Name in keyof Given]?: ValueOf<Given[Name]> };

type TextFlag = Flag & { type: 'string' };

export const toggle = (help: string, short?: string): Flag & { type: 'boolean' } =>
  short === undefined ? { type: 'boolean', help } : { type: 'boolean', short, help };
export const text = (value: string, help: string): TextFlag => ({ type: 'string', value, help });
export const texts = (value: string, help: string): TextFlag & { multiple: true } => ({
  ...text(value, help),
  multiple: true,
});

export const DB_VARIABLE = 'EVENTRAIL_DB';
export const FROM_VARIABLE = 'EVENTRAIL_FROM';

export const PRIVATE_KEY_VARIABLE = 'EVENTRAIL_PRIVATE_KEY';
export const ERASURE_SECRET_VARIABLE = 'EVENTRAIL_ERASURE_SECRET';

export const DB_FLAG = {
  db: text('URL', `file:events.db, postgresql://…, mysql://… or clickhouse://…; by default $${DB_VARIABLE}`),
};

export const KEY_FLAG = {
  'private-key': text('FILE', `The key of a sealed trail; by default the PEM in $${PRIVATE_KEY_VARIABLE}`),
};

export const BY_FLAG = { by: text('REF', "Who asks, for the record: Admin:1. By default, the system's user") };

export const OUTPUT_FLAGS = {
  format: text(
    'NAME',
    'pretty (the default on a terminal), json (elsewhere), msgpack, logfmt, logstash, ecs, pino, bunyan, rails, ' +
      "or a template such as '{time} {name}'",
  ),
  limit: text('N', 'Stop after N events'),
};

export const FILTER_FLAGS = {
  filter: texts('TERMS', "As in 'level>=warn payload.status>=500 about=Order:42 -payload.path=/health declined'"),
  name: texts('GLOB', "Named so, as in 'order.*'. Repeat it for any of several"),
  level: text('LEVEL', 'At this level or above: trace, debug, info, warn, error, fatal'),
  since: text(
    'TIME',
    "At or after: 15m, 1h30m, today, 2026-03-01, '2026-03-01 09:30' or RFC 3339. Local without a zone",
  ),
  before: text('TIME', 'Before this time'),
  tag: texts('TEST', 'With this tag (checkout), or with a tag that passes a test (region=eu)'),
  where: texts('TEST', "By a payload path: order.id=7, 'total>100', error. Has = != > >= < <= and ~ (contains)"),
  context: texts('TEST', 'By a context path: userId=7'),
  search: text('TEXT', 'With this text, in any case, in the name, the message or a payload value'),
  source: text('NAME', 'From this source: http, job, model…'),
  about: text('REF', 'With this reference (Order:42) as its actor, target or group'),
  actor: text('REF', 'Done by this actor (User:7), or by any of this type (User)'),
  target: text('REF', 'Done to this target, or to any of this type'),
  group: text('REF', 'In this group, or in any of this type'),
  'request-id': text('ID', 'In this request'),
  'children-of': text('ID', 'Directly inside this event'),
  roots: toggle('Inside no other event'),
  'min-duration': text('SPAN', 'Timed at this or more: 250ms, 2s'),
};

export const READ_FLAGS = {
  hide: texts('KEY', 'Hide the values of keys that contain this, as filterParameters does'),
  keep: texts('KEY', 'Let this key through the secret filter'),
  encoding: text('NAME', 'For text in a code page, such as windows-1252'),
  zone: text('ZONE', "Of the log's times that name none: UTC, Europe/Paris or +05:30. Local by default"),
  strict: toggle('Exit with 1 if any part of the input was skipped'),
};
