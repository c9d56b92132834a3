import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { loadCatalog } from 'eventrail/catalog';
import { recordingReporter } from '../support/recording.ts';
import { scratchFolder } from '../support/scratch.ts';

const REGISTRY = `shared:
  order:
    placed:
      description: Payé at the café ☕
    failed:
      description: |
        The bank
        said no.
      level: WARN
  cache.missed: { description: Not in the cache., level: Debug }

production:
  order.failed:
    level: error
  order:
    audited:
      description: Seen by the auditor.
`;

function saved(content) {
  const path = join(scratchFolder(), 'events.yml');
  writeFileSync(path, content);
  return path;
}

async function read(content, env?) {
  const { $defs }: any = (await loadCatalog(saved(content), { env })).toJsonSchema();
  const rows = Object.entries<any>($defs).map(([name, e]) => [name, `${e.properties.level.default}: ${e.description}`]);
  return Object.fromEntries(rows);
}

const SHARED = {
  'cache.missed': 'debug: Not in the cache.',
  'order.failed': 'warn: The bank\nsaid no.',
  'order.placed': 'info: Payé at the café ☕',
};
const PRODUCTION = {
  ...SHARED,
  'order.failed': 'error: The bank\nsaid no.',
  'order.audited': 'info: Seen by the auditor.',
};

afterEach(() => vi.unstubAllEnvs());

describe('a YAML registry', () => {
  test('gives the shared events to an environment that has no section', async () => {
    expect(await read(REGISTRY, 'staging')).toEqual(SHARED);
  });

  test("lays an environment's section over the shared one, field by field", async () => {
    expect(await read(REGISTRY, 'production')).toEqual(PRODUCTION);
  });

  test('follows NODE_ENV, and is in development without it', async () => {
    vi.stubEnv('NODE_ENV', 'production');
    expect(await read(REGISTRY)).toEqual(PRODUCTION);
    vi.stubEnv('NODE_ENV', '');
    expect(await read('development:\n  a: { description: A }')).toEqual({ a: 'info: A' });
  });

  test("sets a reporter's names and levels, and takes any payload", async () => {
    const catalog = await loadCatalog(pathToFileURL(saved(REGISTRY)), { env: 'test' });
    const { reporter, events } = recordingReporter({ catalog });
    reporter.notify('order.failed', { any: 'thing' });
    reporter.notify('order.audited');
    expect(events.map(({ name, level }) => `${level} ${name}`)).toEqual([
      'warn order.failed',
      'info order.audited',
      'error eventrail.unregistered',
    ]);
  });

  const utf16le = (text) => Buffer.from(text, 'utf16le');
  test.each([
    ['a BOM', `\ufeff${REGISTRY}`],
    ['CRLF', REGISTRY.replaceAll('\n', '\r\n')],
    ['CR', REGISTRY.replaceAll('\n', '\r')],
    ['UTF-16LE and CRLF', utf16le(`\ufeff${REGISTRY.replaceAll('\n', '\r\n')}`)],
    ['UTF-16BE', utf16le(`\ufeff${REGISTRY}`).swap16()],
    ['UTF-16LE and no BOM', utf16le(REGISTRY)],
    ['UTF-16BE and no BOM', utf16le(REGISTRY).swap16()],
    ['a BOM in the middle, as from joined files', REGISTRY.replace('production', '\ufeffproduction')],
    ['document markers and comments', `# Events\n---\n${REGISTRY}...\n`],
  ])('saved with %s reads like a clean one', async (_, content) => {
    expect(await read(content, 'production')).toEqual(PRODUCTION);
  });

  test('keeps names and descriptions as typed where YAML would see numbers or other types', async () => {
    const text =
      'shared:\n  v:\n    1.10: { description: 1.50 }\n    007: { description: true }\n    null: { description: N }';
    expect(await read(text)).toEqual({ 'v.1.10': 'info: 1.50', 'v.007': 'info: true', 'v.null': 'info: N' });
  });

  test('lets an event have events beneath it, and a name end in level, description or __proto__', async () => {
    const text = `shared:
      user:
        description: U
        level: { description: L }
        __proto__: { description: P }
      product:
        description: { description: D }
      __proto__: { description: T }`;
    expect(Object.entries(await read(text))).toEqual([
      ['__proto__', 'info: T'],
      ['product.description', 'info: D'],
      ['user', 'info: U'],
      ['user.__proto__', 'info: P'],
      ['user.level', 'info: L'],
    ]);
  });

  test("follows aliases and merges, in which a mapping's own key wins and then the first to be merged", async () => {
    const text = `x-loud: &loud { level: error }
x-quiet: &quiet { level: debug, description: &text Q }
default: &default
  a: { level: warn, <<: *quiet }
  b: { <<: [*loud, *quiet] }
test:
  <<: *default
  c: { description: *text }`;
    expect(await read(text, 'test')).toEqual({ a: 'warn: Q', b: 'error: Q', c: 'info: Q' });
  });

  test('may hold thousands of events that share an anchor', async () => {
    const events = Array.from({ length: 5000 }, (_, n) => `  e${n}: *same\n`).join('');
    expect((await loadCatalog(saved(`x-a: &same { description: D }\nshared:\n${events}`))).names).toHaveLength(5000);
  });
});

describe('a mistake', () => {
  test.each([
    ['shared:\n  a:\n    description: A\n    level: loud', 4, 'Unknown level "loud" for "a": use one of trace,'],
    ['shared:\n  a:\n    description: A\n    levle: warn', 4, 'Unknown key "levle" in "a"'],
    ['shared:\n  a:\n    level: warn', 2, 'The event "a" has no description.'],
    ['shared:\n  a:\n    description: " "', 2, 'The event "a" has no description.'],
    ['shared:\n  a:\n    b:\n', 3, 'The event "a.b" has no description.'],
    ['shared:\n  a: { description: A }\nproduction:\n  b: { level: warn }', 4, '"b" has no description, here or under'],
    ['shared:\n  a: Some text', 2, 'put "description: …" beneath it'],
    ['shared:\n  a: { description: A }\n  a: { description: B }', 3, '"a" is already given on line 2.'],
    ['shared:\n  a.b: { description: A }\n  a:\n    b: { description: B }', 4, '"a.b" is already listed on line 2.'],
    ['shared:\n  - a:\n      description: A', 2, 'A list has no place here'],
    ['shared:\n  a.*: { description: A }', 2, 'by its full name'],
    ['shared:\n  [a]: { description: A }', 2, 'A key must be a name.'],
    ['# Events\norder.placed:\n  description: A', 2, 'put events under "shared:"'],
    ['order:\n  placed:\n    description: A', 1, 'no section "shared", and none for "test"'],
    ['test:\nShared:\n  a: { description: A }', 2, 'Write "Shared" as "shared".'],
    ['', 1, 'The file is empty'],
    ['just some words', 1, 'The file has no sections'],
    ['shared:\n\ta: { description: A }', 2, 'Tabs are not allowed'],
    ['shared:\n\u00a0\u00a0a: { description: A }', 2, 'invisible character U+00A0'],
    ['shared:\n  a:\n    description: Note: this', 3, 'put quotes around a text'],
    ['shared:\n  a:\n    description: "open\n', 3, 'Missing closing'],
    ['shared:\n  a:\n    description:\u00a0A', 3, 'Put a plain space after the colon, not U+00A0.'],
    ['```yaml\nshared:\n  a: { description: A }\n```', 1, 'Remove the Markdown fence.'],
    ['shared:\n  a: *nowhere', 2, 'The alias "*nowhere" has no anchor'],
    ['shared:\n  a: { <<: text }', 2, '"<<" takes an alias of a mapping'],
    ['shared:\n  a: !include other.yml', 2, 'Unresolved tag: !include'],
    ['shared:\n---\nproduction:', 2, 'A second YAML document'],
    ['shared:\n  a: { description: "\u001b[2J" }', 2, 'control character U+001B'],
    [Buffer.from('shared:\r\n  a:\r\n    description: café', 'latin1'), 3, 'not valid UTF-8'],
    [Buffer.from([0xff, 0xfe, 0, 0, 0x61, 0, 0, 0]), 1, 'UTF-32'],
  ])('gives the file, the line and the cause (%#)', async (content, line, cause) => {
    const path = saved(content);
    const { message } = await loadCatalog(path, { env: 'test' }).catch((error) => error);
    expect(message).toContain(`${path}:${line}: `);
    expect(message).toContain(cause);
  });

  test('in the path gives the path and the reason, with no password', async () => {
    const folder = scratchFolder();
    await expect(loadCatalog(join(folder, 'no.yml'))).rejects.toMatchObject({
      code: 'ENOENT',
      message: expect.stringContaining(`Cannot read the catalogue ${join(folder, 'no.yml')}`),
    });
    await expect(loadCatalog(folder)).rejects.toThrow('EISDIR');
    const error = await loadCatalog('https://ann:hunter2@example.test/events.yml').catch((caught) => caught);
    expect(error.stack).toMatch(/^Error: Cannot read the catalogue/);
    expect(error.stack).not.toContain('hunter2');
  });

  test('in the call is refused', async () => {
    await expect(loadCatalog(undefined)).rejects.toThrow('takes the path of a YAML file');
    await expect(loadCatalog('a.yml', { environment: 'test' } as any)).rejects.toThrow('Unknown option "environment"');
    await expect(loadCatalog('a.yml', { env: 5 } as any)).rejects.toThrow('The option "env"');
  });
});

describe('a file past the limits is refused', () => {
  test('by its size, without being read', async () => {
    const path = saved('shared:\n');
    truncateSync(path, 8 * 1024 ** 3);
    await expect(loadCatalog(path)).rejects.toThrow(`${path}: The file is larger than the limit of 1 MiB.`);
  });

  test('when its aliases multiply a long text', async () => {
    const events = Array.from({ length: 100 }, (_, n) => `  e${n}: { description: *long }\n`).join('');
    const text = `x-text: &long ${'a'.repeat(200_000)}\nshared:\n${events}`;
    await expect(read(text)).rejects.toThrow('more than 16000000 characters');
  });

  const laughs = (join) =>
    Array.from({ length: 12 }, (_, n) => `x-${n + 1}: &n${n + 1} ${join([...'abcdefghi'].map((k) => [k, `*n${n}`]))}`);
  test.each([
    ['keys', (pairs) => `{ ${pairs.map(([key, alias]) => `${key}: ${alias}`).join(', ')} }`],
    ['merges', (pairs) => `{ <<: [${pairs.map(([, alias]) => alias).join(', ')}] }`],
  ])('when its aliases multiply through %s', async (_, join) => {
    const text = ['x-0: &n0 {}', ...laughs(join), 'shared: *n12'].join('\n');
    await expect(read(text)).rejects.toThrow(/events\.yml:\d+: With its aliases expanded/);
  });

  test.each([
    ['an alias refers to what holds it', 'shared: &loop\n  a: *loop'],
    ['a merge refers to what holds it', 'shared: &loop\n  <<: *loop'],
    ['brackets never end', `shared: ${'['.repeat(1_000_000)}`],
    ['mappings go on and on', `shared: ${'{a: '.repeat(100_000)}${'}'.repeat(100_000)}`],
    ['dashes go on and on', `shared:\n${'- '.repeat(400_000)}`],
  ])('when %s', async (_, text) => {
    await expect(read(text)).rejects.toThrow(/events\.yml:\d+: This is nested more than 32 deep/);
  });
});
