import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, startNode } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';

test('typesVersions gives older TypeScript settings the same entry points as exports', () => {
  const { exports, typesVersions, main, types } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const typesOf = (subpath) => exports[subpath].require.replace(/\.js$/, '.d.ts');
  const subpaths = Object.keys(exports).filter((subpath) => subpath !== '.' && exports[subpath].require);
  expect(typesVersions).toEqual({ '*': Object.fromEntries(subpaths.map((path) => [path.slice(2), [typesOf(path)]])) });
  expect([main, types]).toEqual([exports['.'].require, typesOf('.')]);
});

test('the check of the layout names each kind of fault', async () => {
  const folder = scratchFolder();
  const files = {
    'src/core/runtime/up.ts': "import type { A } from '../report/fine.js';",
    'src/core/report/fine.ts': '',
    'src/core/internal.ts': "export * from './report/fine.js';",
    'src/catalog/fine.ts': "import '../core/internal.js'; // engine",
    'src/catalog/inside.ts': "import type { A } from '../core/report/fine.js';",
    'src/catalog/peek.ts': 'const { engine } = handle;',
    'src/filters/a.ts': "import '../formats/a.js';",
    'src/filters/b.ts': '',
    'src/formats/a.ts': "import type { B } from '../filters/b.js';",
    'src/core/report/outside.ts': "import 'zod';",
    'src/core/misc/stray.ts': '',
    'src/store/up.ts': "import '../brokers/a.js';",
    'src/store/database/up.ts': "import '../features/one/index.js';",
    'src/store/features/one/index.ts': "import '../two/index.js';",
    'src/store/features/two/index.ts': "if (provider === 'mysql');",
    'src/store/dialects/fine.ts': "const provider = 'mysql';",
    'src/store/drivers/sql.ts': "import '../dialects/fine.js';",
    'src/brokers/a.ts': "import './b.js';",
    'src/brokers/b.ts': "import type { A } from './a.js';",
    'subscribers/one/index.ts': "import '../two/index.js';",
    ...Object.fromEntries(Array.from({ length: 17 }, (_, n) => [`src/cli/${n}.ts`, ''])),
  };
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  const { code, stdout } = await startNode(['.ci/floors.mjs', folder]).ended;
  expect(code).toBe(1);
  expect(stdout.trim().split('\n').sort()).toEqual([
    'a circle: src/brokers/a.ts > src/brokers/b.ts > src/brokers/a.ts',
    'a circle: src/filters > src/formats > src/filters',
    'src/catalog/inside.ts imports from inside the core: src/core/report/fine.ts',
    "src/catalog/peek.ts uses the core's engine: call a function of src/core/internal.ts",
    'src/cli holds 17 files: group them in folders',
    'src/core/misc/stray.ts is on no floor',
    'src/core/report/outside.ts imports zod into the core',
    'src/core/runtime/up.ts imports upward: src/core/report/fine.ts',
    'src/store/database/up.ts imports upward: src/store/features/one/index.ts',
    'src/store/drivers/sql.ts imports SQL into a driver: src/store/dialects/fine.ts',
    'src/store/features/one/index.ts imports another feature: src/store/features/two/index.ts',
    'src/store/features/two/index.ts asks which database it is on: add a member to Dialect',
    'src/store/up.ts imports upward: src/brokers/a.ts',
    'subscribers/one/index.ts imports another subscriber: subscribers/two/index.ts',
  ]);
});
