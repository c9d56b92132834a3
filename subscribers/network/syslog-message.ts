import { hostname as machineName } from 'node:os';
import type { Level, ReportedEvent } from '../../src/core/index.js';
import { formatTimestamp } from '../../src/core/internal-event.js';
import { TRUNCATED } from '../../src/core/internal-secrets.js';
import { checkWholeNumber } from '../../src/delivery/options.js';
import type { Format } from '../../src/formats/encoders.js';
import { terminalText } from '../../src/formats/text/terminal-text.js';
import { formatter } from '../../src/formats/encode-event.js';

const FACILITIES = {
  kern: 0,
  user: 1,
  mail: 2,
  daemon: 3,
  auth: 4,
  syslog: 5,
  lpr: 6,
  news: 7,
  uucp: 8,
  cron: 9,
  authpriv: 10,
  ftp: 11,
  local0: 16,
  local1: 17,
  local2: 18,
  local3: 19,
  local4: 20,
  local5: 21,
  local6: 22,
  local7: 23,
} as const;

// `fatal` maps to Critical, because Emergency is broadcast to every terminal on the machine.
const SEVERITIES: Record<Level, number> = { trace: 7, debug: 7, info: 6, warn: 4, error: 3, fatal: 2 };
const JSON_FORMATS: readonly unknown[] = ['json', 'logstash', 'ecs', 'bunyan', 'pino', 'rails'];
const RSYSLOG_MAX_BYTES = 8096;
// RFC 5424 requires every receiver to accept messages of this size.
const MIN_MESSAGE_LIMIT = 480;

export interface SyslogMessageOptions {
  /** `'user'` by default. */
  facility?: keyof typeof FACILITIES | undefined;
  /** `'node'` by default. */
  appName?: string | undefined;
  /** The machine's name by default. */
  hostname?: string | undefined;
  /** The message's text, in any text format of `eventrail/log`. `'json'` by default. */
  format?: Format | undefined;
  /** A longer message is cut and ends in `[Truncated]`. 8,096 by default, as in rsyslog. */
  maxMessageBytes?: number | undefined;
}

const headerField = (text: string, length: number): string => text.slice(0, length).replace(/[^!-~]/g, '_') || '-';

function checkField(value: unknown, length: number, name: string): string {
  if (typeof value === 'string' && value === headerField(value, length)) return value;
  throw new TypeError(`The ${name} of SyslogSubscriber must be 1 to ${length} ASCII characters, with no spaces.`);
}

/** RFC 5424 requires a byte order mark before UTF-8, but JSON parsers reject one, so JSON is escaped to ASCII. */
function messageText(record: string, isJson: boolean): string {
  const line = record.replace(/\n$/, '');
  if (isJson) return line.replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
  const safe = terminalText(line);
  return /[^ -~]/.test(safe) ? `\uFEFF${safe}` : safe;
}

function truncate(message: Buffer, maxBytes: number): Buffer {
  if (message.length <= maxBytes) return message;
  let end = maxBytes - TRUNCATED.length;
  while (((message[end] ?? 0) & 0xc0) === 0x80) end--;
  return Buffer.concat([message.subarray(0, end), Buffer.from(TRUNCATED)]);
}

/** Checks the options, and returns a function that builds an RFC 5424 message (empty if the format skips it). */
export function syslogWriter(options: SyslogMessageOptions): (event: ReportedEvent) => Buffer {
  const { facility = 'user', appName = 'node', hostname = headerField(machineName(), 255), format = 'json' } = options;
  const { maxMessageBytes = RSYSLOG_MAX_BYTES } = options;
  if (!Object.hasOwn(FACILITIES, facility)) {
    throw new TypeError(`The facility of SyslogSubscriber must be one of ${Object.keys(FACILITIES).join(', ')}.`);
  }
  if (format === 'msgpack') throw new TypeError('The format of SyslogSubscriber must be a text format.');
  const maxBytes = checkWholeNumber(maxMessageBytes, MIN_MESSAGE_LIMIT, 'maxMessageBytes of SyslogSubscriber');
  const sender = `${checkField(hostname, 255, 'hostname')} ${checkField(appName, 48, 'appName')} ${process.pid}`;
  const recordOf = formatter(format);

  return (event) => {
    const record = recordOf(event);
    if (record.length === 0) return record;
    const priority = FACILITIES[facility] * 8 + SEVERITIES[event.level];
    // The header allows at most six fractional digits.
    const time = `${formatTimestamp(event.timestamp).slice(0, -4)}Z`;
    const text = messageText(record.toString('utf8', 0, maxBytes + 4), JSON_FORMATS.includes(format));
    return truncate(Buffer.from(`<${priority}>1 ${time} ${sender} ${headerField(event.name, 32)} - ${text}`), maxBytes);
  };
}
