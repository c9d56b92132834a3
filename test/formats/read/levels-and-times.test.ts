import { readEvents } from 'eventrail/log';
import pino from 'pino';
import { describe, expect, test } from 'vitest';
import winston from 'winston';
import { lines, read, sink } from './logs.js';

const STAMP = '2026-05-04T08:15:30.250Z';
const MS = Date.parse(STAMP);
const NS = BigInt(MS) * 1_000_000n;
const because = (text) => [{ line: 1, reason: expect.stringContaining(text) }];
const isoOf = ({ timestamp }) => new Date(Number(timestamp / 1_000_000n)).toISOString();

async function winstonLog(formats, write) {
  const stream = sink();
  const format = winston.format.combine(...formats, winston.format.json());
  write(winston.createLogger({ format, transports: [new winston.transports.Stream({ stream })] }));
  await expect.poll(() => stream.bytes().length).toBeGreaterThan(0);
  return stream.bytes();
}

describe('a level', () => {
  const levelsOf = async (...records) => {
    const { events, warnings } = await read(
      lines(...records.map((one) => ({ message: 'm', timestamp: STAMP, ...one }))),
    );
    expect(warnings).toBeUndefined();
    return events.map(({ level }) => level).join(' ');
  };

  test('is read through the colours of winston', async () => {
    const colors = winston.format.colorize({ all: true });
    const log = await winstonLog([winston.format.timestamp(), colors], (logger) => logger.error('lost'));
    expect(log.toString()).toContain('\\u001b[31m');
    const [{ level, message, payload }] = (await read(log)).events;
    expect([level, message, payload]).toEqual(['error', 'lost', {}]);
  });

  test.each(['level', 'severity', 'PRIORITY'])("from 0 to 7 in %s is syslog's", async (key) => {
    const records = Array.from({ length: 8 }, (_, number) => ({ [key]: number % 2 ? number : String(number) }));
    expect(await levelsOf(...records)).toBe('fatal fatal fatal error warn info info debug');
  });

  test.each([
    [{ level: 'panic' }, 'fatal'],
    [{ level: 'DPANIC' }, 'fatal'],
    [{ level: 'SEVERE' }, 'error'],
    [{ level: 'ERROR+2' }, 'error'],
    [{ log: { level: 'warn' } }, 'warn'],
    [{ log: { syslog: { severity: { code: 3 } } } }, 'error'],
    [{ level: { label: 'error', value: 50 } }, 'error'],
    [{ '@fields': { level: 'debug' } }, 'debug'],
    [{ levelname: 'WARNING', levelno: 30 }, 'warn'],
    [{ levelno: 40 }, 'error'],
    [{ level: 400, level_name: 'ERROR' }, 'error'],
    [{ lvl: 'warn' }, 'warn'],
    [{ log_level: 'error' }, 'error'],
    [{ LogLevel: 'Critical' }, 'fatal'],
    [{ '@l': 'Warning' }, 'warn'],
    [{ severityText: 'ERROR' }, 'error'],
    [{ severityNumber: 13 }, 'warn'],
    [{ severity: 500 }, 'error'],
    [{ level: 30, severity: 'critical', logLevel: 'debug' }, 'info'],
    [{ status: 'error' }, 'error'],
    [{ priority: 1, status: 'critical' }, 'info'],
  ])('in %j is %s', async (record, level) => {
    expect(await levelsOf(record)).toBe(level);
  });

  test.each([
    [{ level: 'audit' }, 'info', 'not a known one'],
    [{ level: { rank: 1 } }, 'info', 'not a known one'],
    [{ message: 'app: {"level":50}' }, 'info', 'another record'],
    [{ level: 3, pid: 7 }, 'trace', "outside pino's"],
    [{ level: 400 }, 'fatal', "outside pino's"],
  ])('in %j is doubtful, which is said once', async (fields, level, reason) => {
    const record = { ...fields, time: MS, msg: 'm' };
    expect(await read(lines(record, record))).toMatchObject({
      events: [{ level }, { level }],
      skipped: [],
      warnings: because(reason),
    });
  });
});

describe('a time', () => {
  test.each([pino.stdTimeFunctions.epochTime, pino.stdTimeFunctions.isoTime])(
    "and a level of pino's are not replaced by data of the same name",
    async (timestamp) => {
      const out = sink();
      const data = [{ time: 153 }, { time: '2031-01-01T00:00:00Z', level: 3 }, { time: { ms: 1 }, level: 'gold' }];
      const logger = pino({ timestamp }, out);
      for (const one of data) logger.warn(one, 'took');
      const { events, warnings } = await read(out.bytes());
      expect(events.map(({ level, payload }) => [level, payload])).toEqual(data.map((one) => ['warn', one]));
      for (const event of events) expect(Math.abs(Date.parse(isoOf(event)) - Date.now())).toBeLessThan(600_000);
      expect(warnings).toBeUndefined();
    },
  );

  test("of winston's is not replaced by a duration named time", async () => {
    const formats = [winston.format.timestamp({ format: () => STAMP })];
    const log = await winstonLog(formats, (logger) => logger.info('took', { time: 153_000_000 }));
    expect((await read(log)).events).toMatchObject([{ timestamp: NS, payload: { time: 153_000_000 } }]);
  });

  test.each([
    [{ time: 153 }, 'before 2000'],
    [{ time: 202605040815 }, 'before 2000'],
    [{ time: '2031-01-01T00:00:00Z', timestamp: STAMP }, '"time" and "timestamp" differ'],
    [{ time: '2026-10-25 02:30:00' }, 'clocks go back'],
  ])('in %j is doubtful', async (fields, reason) => {
    const { events, warnings } = await read(lines({ message: 'm', ...fields }), { zone: 'Europe/Paris' });
    expect([events.length, warnings]).toEqual([1, because(reason)]);
  });

  test('with no zone is local', async () => {
    const log = lines({ message: 'm', timestamp: '2026-05-04 08:15:30' });
    expect(isoOf((await read(log)).events[0])).toBe(new Date(2026, 4, 4, 8, 15, 30).toISOString());
  });

  test.each([
    ['2026-05-04 10:15:30.250', 'Europe/Paris', STAMP],
    ['2026-01-04T10:15:30', 'Europe/Paris', '2026-01-04T09:15:30.000Z'],
    ['2026-10-25 03:00:00', 'Europe/Paris', '2026-10-25T02:00:00.000Z'],
    ['2026-05-04 13:45:30,250', '+05:30', STAMP],
    ['2026/05/04 08:15:30.250', 'UTC', STAMP],
    ['2026-05-04 10:15:30.250 +02:00', 'Asia/Tokyo', STAMP],
    ['2026-05-04 10:15:30.25+02', 'Asia/Tokyo', STAMP],
  ])('%s in the zone %s is %s', async (asctime, zone, iso) => {
    const { events, warnings } = await read(lines({ message: 'm', asctime }), { zone });
    expect([events.map(isoOf), warnings]).toEqual([[iso], undefined]);
  });

  test.each(['Mars/Olympus', '+25:00', '', 2])('cannot be in the zone %j', (zone) => {
    expect(() => readEvents('a', { zone } as any)).toThrow('Unknown zone');
  });
});
