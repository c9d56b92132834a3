import { appendFileSync, existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { available } from '../support/requirements.js';
import { findProgram } from '../support/services.js';
import { eventrail, folderWith, line, lines, MAIN, namesIn, PATIENTLY, recordsIn, shell, start } from './command.js';

const pinoLine = '{"level":30,"time":1738964843208,"msg":"hi","password":"hunter2","email":"a@example.com"}\n';

test('files and stdin are printed in the order given, as JSON when stdout is a pipe', async () => {
  const cwd = folderWith({ a: line(1), '-b.gz': gzipSync(line(3)) });
  const result = await eventrail(['cat', 'a', '-', '--', '-b.gz'], { cwd, input: line(2) });
  expect(result).toMatchObject({ code: 0, stdout: line(1) + line(2) + line(3), stderr: '' });
});

test('a log survives conversion through every format that can be read', async () => {
  const log = lines(3, (n) => ({ payload: { n, text: 'é\n' }, tags: { a: true }, context: { b: 1 }, durationMs: 1.5 }));
  const steps = ['msgpack', 'rails', 'pino', 'bunyan', 'ecs', 'logstash', 'JSON'].map(
    (name) => `eventrail cat --format ${name}`,
  );
  expect(await shell(`<log ${steps.join(' | ')}`, { cwd: folderWith({ log }) })).toEqual({
    code: 0,
    stdout: log,
    stderr: '',
  });
});

test('a template is a format', async () => {
  const { stdout } = await eventrail(['cat', '--format', '{name} {payload.n}'], {
    input: line(1, { payload: { n: 7 } }),
  });
  expect(stdout).toBe('e1 7\n');
});

test('our records stay as written and others are filtered, unless --hide or --keep say more', async () => {
  const input = line(1, { payload: { password: 'hunter2', email: 'a@example.com' } }) + pinoLine;
  const payloads = async (...flags) =>
    recordsIn((await eventrail(['cat', ...flags], { input })).stdout).map(({ payload }) =>
      Object.values(payload).join(),
    );
  expect(await payloads()).toEqual(['hunter2,a@example.com', '[FILTERED],a@example.com']);
  expect(await payloads('--hide', 'mail', '--keep', 'password')).toEqual(['hunter2,[FILTERED]', 'hunter2,[FILTERED]']);
});

test('a time with no zone is local, unless --zone names another', async () => {
  const options = { input: '{"message":"m","timestamp":"2026-07-01 12:00:00"}\n', env: { TZ: 'Asia/Tokyo' } };
  const run = (...flags) => eventrail(['cat', '--format', '{time}', ...flags], options);
  expect((await run()).stdout).toBe('2026-07-01T03:00:00.000Z\n');
  expect((await run('--zone', 'America/New_York')).stdout).toBe('2026-07-01T16:00:00.000Z\n');
  expect(await run('--zone', 'Paris')).toMatchObject({ code: 2, stderr: expect.stringContaining('Unknown zone') });
});

test('a doubtful record is printed with a warning, and does not fail --strict', async () => {
  const input = '{"level":"audit","time":1738964843208,"msg":"m"}\n'.repeat(2);
  expect(await eventrail(['cat', '--strict', '--format', '{level}'], { input })).toMatchObject({
    code: 0,
    stdout: 'info\ninfo\n',
    stderr: expect.stringMatching(/^eventrail: warning: stdin:1: Its level is not a known one.*\n$/),
  });
});

describe('bad input', () => {
  test('is reported on stderr with its place, and fails only under --strict', async () => {
    const cwd = folderWith({ 'a.log': `banner\n${line(1)}{"id":` });
    const stderr =
      'eventrail: skipped a.log:1: The line is not JSON.\neventrail: skipped a.log:3: The last record is cut short.\n';
    expect(await eventrail(['cat', 'a.log'], { cwd })).toMatchObject({ code: 0, stdout: line(1), stderr });
    expect(await eventrail(['cat', 'a.log', '--strict'], { cwd })).toMatchObject({ code: 1, stdout: line(1), stderr });
  });

  test('that cannot be read at all fails the command, after the other files are printed', async () => {
    const cwd = folderWith({ good: line(1), prose: 'Dear reader\n', empty: '' });
    for (const [file, reason] of [
      ['gone\u001b[2J', 'gone\\u001b[2J: There is no such file'],
      ['postgresql://scott:tiger@db/shop', 'postgresql://[FILTERED]@db/shop: There is no such file'],
      ['.', 'It is a folder'],
      ['prose', 'holds no event'],
    ]) {
      const { code, stdout, stderr } = await eventrail(['cat', file, 'empty', 'good'], { cwd });
      expect([code, stdout, stderr]).toEqual([1, line(1), expect.stringContaining(reason)]);
    }
  });

  test('does not flood stderr', async () => {
    const { stderr } = await eventrail(['cat'], { input: 'noise\n'.repeat(5000) + line(1) });
    expect(stderr.split('\n')).toHaveLength(103);
    expect(stderr).toContain('5,000 parts of the input were skipped');
  });
});

describe('the output', () => {
  test('ends quietly under head', async () => {
    const cwd = folderWith({ log: lines(20_000) });
    expect(await shell('eventrail cat log | head -1', { cwd })).toEqual({ code: 0, stdout: line(0), stderr: '' });
  });

  test('is whole for a slow reader', async () => {
    const cwd = folderWith({ log: lines(20_000) });
    expect((await shell('eventrail cat log | (sleep 1; cmp - log)', { cwd })).code).toBe(0);
  });

  test('stops at --limit though stdin never ends', async () => {
    const { stdout } = await shell(`yes '${line(1).trim()}' | eventrail cat --limit 2`);
    expect(stdout).toBe(line(1).repeat(2));
  });

  test.runIf(existsSync('/dev/full'))('fails the command when the disk is full', async () => {
    const { code, stderr } = await shell('eventrail cat log > /dev/full', { cwd: folderWith({ log: line(1) }) });
    expect([code, stderr]).toEqual([1, expect.stringContaining('Cannot write the output: ENOSPC')]);
  });

  test('may not be one of the inputs', async () => {
    const cwd = folderWith({ log: line(1) });
    const { code, stderr } = await shell('eventrail cat log >> log', { cwd });
    expect([code, stderr, readFileSync(join(cwd, 'log'), 'utf8')]).toEqual([
      2,
      expect.stringContaining('both an input'),
      line(1),
    ]);
  });
});

describe.runIf(process.platform === 'linux' && available('script', findProgram('script')))('on a terminal', () => {
  test('the format is pretty and coloured, and an escape in an event stays text', async () => {
    const cwd = folderWith({ log: line(1, { name: 'a\u001b]0;title\u0007', payload: { b: '\u009b2J' } }) });
    const { stdout } = await shell('eventrail cat log; eventrail cat log --format json; eventrail stats log', {
      cwd,
      terminal: true,
    });
    expect(stdout).toContain('2026-03-01 09:01:00.000');
    expect(stdout).toContain('\u001b[32m');
    for (const escape of ['\u001b]0', '\u0007', '\u009b']) expect(stdout).not.toContain(escape);
  });

  test('what an application writes after Ctrl-C is still shown', async () => {
    // More than a pipe holds, so that the command is reading by the time the signal is sent.
    const cwd = folderWith({ blank: '\n'.repeat(300_000), last: line(1, { name: 'app.stopped' }) });
    const reader = `(echo $BASHPID > pid; exec "${process.execPath}" "${MAIN}" cat)`;
    const { stdout } = await shell(`(cat blank; kill -INT $(cat pid); cat last) | ${reader}`, { cwd, terminal: true });
    expect(stdout).toContain('app.stopped');
  });

  test('it neither prints MessagePack nor waits for the keyboard', async () => {
    const { stdout } = await shell('eventrail cat log --format msgpack; eventrail cat', {
      cwd: folderWith({ log: line(1) }),
      terminal: true,
    });
    expect(stdout).toMatch(/MessagePack is binary[^]*Name the files/);
  });
});

describe('--follow', () => {
  function following(files, ...args) {
    const cwd = folderWith(files);
    const { output, ended } = start(['cat', '-f', ...args], { cwd });
    const shows = (names) => expect.poll(() => namesIn(output.stdout).join(' '), PATIENTLY).toBe(names);
    return { at: (name) => join(cwd, name), shows, output, ended };
  }

  test('waits for the rest of a record, and goes on after rotation and truncation', async () => {
    const { at, shows, output } = following({ log: line(1) + line(2).slice(0, 50) }, 'log');
    await shows('e1');
    appendFileSync(at('log'), line(2).slice(50));
    await shows('e1 e2');

    renameSync(at('log'), at('log.1'));
    appendFileSync(at('log.1'), line(3));
    writeFileSync(at('log'), line(4));
    await shows('e1 e2 e3 e4');

    writeFileSync(at('log'), line(5) + line(6));
    await shows('e1 e2 e3 e4 e5 e6');
    expect(output.stderr).toBe('');
  });

  test('follows several files, waits for one that is not there, and ends at --limit', async () => {
    const { at, shows, output, ended } = following({ a: line(1) }, 'a', 'b', '--limit', '3');
    await shows('e1');
    await expect.poll(() => output.stderr, PATIENTLY).toContain('b is not there yet');
    writeFileSync(at('b'), line(2));
    await shows('e1 e2');
    appendFileSync(at('a'), line(3) + line(4));
    const { code, stdout } = await ended;
    expect([code, namesIn(stdout)]).toEqual([0, ['e1', 'e2', 'e3']]);
  });
});
