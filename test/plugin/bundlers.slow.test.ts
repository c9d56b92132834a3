import { describe, expect, test } from 'vitest';
import { bundlers, eventsOf, places, project } from './builds.js';

const APP = {
  'src/events.js': `
    import { reporter, Reporter } from 'eventrail';
    import { printer } from '../print.js';
    export const audit = new Reporter({ level: 'trace' });
    export default reporter.child({ prefix: 'shop' });
    for (const each of [reporter, audit]) each.subscribe(printer);`,
  'src/early.js': `
    import { hoisted } from './main.js';
    hoisted();`,
  'src/main.js': `#!/usr/bin/env node
    import { reporter } from 'eventrail';
    import shop, { audit } from './events.js';
    import './early.js';

    export function hoisted() {
      reporter.notify('before.its.module.ran');
    }
    class OrderPlaced { static eventName = 'order.placed'; orderId = 7; }
    class Checkout {
      #events = shop.child({ tags: { step: 1 } });
      async pay(total) {
        this.#events.info('paid', { total, password: 'é😀' }, { message: 'Paid {total}' });
        await reporter.measure('with.payload', { total }, async () => audit.trace('inside'));
        reporter.measure('without.payload', () => 1);
        reporter.measure('with.options', () => 1, { level: 'warn', started: true });
        reporter.measure('with.both', {}, () => 1, { level: 'error' },);
      }
    }
    reporter.notify(new OrderPlaced());
    reporter.notify(new OrderPlaced(), { level: 'warn' });
    audit.debug('lazy', () => ({ n: 1 })); audit.warn('same.line'); audit.error('e', null); audit.fatal('f');
    reporter
      .child({ source: 'chain' })
      .notify(
        'many.lines', // a comment
        (0, { a: 1 }), /* and another */
      );
    new Checkout().pay(12);`,
};

const TYPED = {
  'src/main.ts': `import { reporter, type Reporter } from 'eventrail';
    import { printer } from '../print.js';
    interface Order {
      id: number;
    }
    enum Step { First }
    reporter.subscribe(printer);
    class Orders {
      private readonly events = reporter.child({}) as Reporter;
      place<T extends Order>(order: T): void {
        this.events.notify<'placed'>('placed', order satisfies Order);

        reporter!.info('twice', { step: Step.First });
        reporter!.info('twice', <object>{});
      }
    }
    new Orders().place({ id: 1 });
    const [frame] = /[\\w.]+:\\d+:\\d+(?=\\)?$)/m.exec(String(reporter.info('last') && Error().stack))!;
    console.log(JSON.stringify({ frame }));`,
};

describe.each(Object.entries(bundlers))('%s', (_, bundle) => {
  test.each([false, true])('the bundle reports the same events as the source (minified: %s)', async (minify) => {
    const folder = project(APP);
    const expected = await eventsOf(folder, 'src/main.js');
    expect(expected).toHaveLength(15);
    expect(places(expected)).toMatchObject({ 'many.lines': 'src/main.js:25', 'shop.paid': 'src/main.js:13' });
    expect(await eventsOf(folder, await bundle(folder, 'src/main.js', { minify }))).toEqual(expected);
  });

  test('TypeScript keeps its own lines, and its source map still points at the right column', async () => {
    const folder = project(TYPED);
    const file = await bundle(folder, 'src/main.ts', { minify: true });
    const events = (await eventsOf(folder, file)).slice(0, -1);
    expect(events.map(({ sourceLocation }) => sourceLocation)).toEqual([
      ...[11, 13, 14].map((lineno) => ({ filepath: 'src/main.ts', lineno, label: 'place' })),
      { filepath: 'src/main.ts', lineno: 18 },
    ]);
    const column = TYPED['src/main.ts'].split('\n')[17].indexOf('Error(') + 1;
    const mapped = await eventsOf(folder, file, ['--enable-source-maps']);
    expect(mapped.at(-1)).toEqual({ frame: `main.ts:18:${column}` });
  });
});
