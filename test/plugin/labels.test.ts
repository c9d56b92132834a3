import { expect, test } from 'vitest';
import { bundlers, eventsOf, project } from './builds.js';

// `HERE` becomes a call. Each case is a file of its own, and V8 says what its label should be.
const CASES = [
  'HERE',
  'function plain() { HERE } plain()',
  'async function later() { await 0; HERE } await later()',
  'function* steps() { HERE } steps().next()',
  'const f = function inner() { HERE }; f()',
  'const arrow = () => HERE; arrow()',
  'const wrapped = (() => HERE); wrapped()',
  'let f; f = () => HERE; f()',
  'let f; f ||= () => HERE; f()',
  'const { f = () => HERE } = {}; f()',
  'function outer(f = () => HERE) { f() } outer()',
  'function outer(value = HERE) { a.value = value } outer()',
  'export default function () { HERE } import self from "SELF"; self()',
  'export default () => HERE; import self from "SELF"; self()',
  '[1].forEach(() => HERE)',
  'const all = [1].map(function () { HERE })',
  'const promise = new Promise(() => HERE)',
  '(() => HERE)()',
  'const make = () => () => HERE; make()()',
  'function Make() { return () => HERE } Make()()',
  'const f = a ? () => HERE : 0; f()',
  'const f = a.none ?? function () { HERE }; f()',
  'a.f = (function () { HERE }); a.f()',
  'a.f = (async function () { HERE }); a.f()',
  'const list = [() => HERE]; list[0]()',
  'a.b.c = function () { HERE }; a.b.c()',
  'a.b.c = async () => HERE; a.b.c()',
  'a.b.c ??= () => HERE; a.b.c()',
  'a["x y"] = () => HERE; a["x y"]()',
  'a[a.key] = () => HERE; a.k()',
  'a[0] = () => HERE; a[0]()',
  'a.x = a.y = () => HERE; a.x()',
  'const f = a.y = () => HERE; f()',
  'function Old() {} Old.prototype.run = function () { HERE }; new Old().run()',
  'function Old() { this.run = () => HERE } new Old().run()',
  'function lower() { a.run = () => HERE } lower(); a.run()',
  'const Upper = () => { a.run = () => HERE }; Upper(); a.run()',
  '({ method() { HERE } }).method()',
  '({ property: () => HERE }).property()',
  '({ "a-b"() { HERE } })["a-b"]()',
  '({ ["literal"]() { HERE } }).literal()',
  '({ 0x10() { HERE } })[16]()',
  '({ get size() { HERE } }).size',
  '({ set size(_) { HERE } }).size = 1',
  'const routes = { before: [() => HERE] }; routes.before[0]()',
  'const use = (o) => o.before[0](); use({ before: [() => HERE] })',
  '[...{ *[Symbol.iterator]() { HERE } }]',
  'class A { constructor() { HERE } } new A()',
  'const B = class { constructor() { HERE } }; new B()',
  'a.C = class { constructor() { HERE } }; new a.C()',
  'class A { constructor() { this.run = () => HERE } } new A().run()',
  'class A { start() { this.run = () => HERE; this.run() } } new A().start()',
  'class A { static make() { HERE } } A.make()',
  'class A { get size() { HERE } } new A().size',
  'class A { #hidden() { HERE } x = this.#hidden() } new A()',
  'class A { handle = () => HERE } new A().handle()',
  'class A { field = HERE } new A()',
  'class A { static field = HERE }',
  'class A { static { HERE } }',
  'function outer() { class A { [HERE.name]() {} } } outer()',
  'function größe() { HERE } größe()',
];

test('every form of function gets the label that V8 gives it', async () => {
  const header = `import { reporter } from 'eventrail';\nconst a = { b: {}, key: 'k' };\n`;
  const files = CASES.map((text, index) => [
    `case${index}.js`,
    header + text.replace('SELF', `./case${index}.js`).replace('HERE', `reporter.notify(${JSON.stringify(text)})`),
  ]);
  const folder = project({
    ...Object.fromEntries(files),
    'start.js': `import { reporter } from 'eventrail'; import { printer } from './print.js'; reporter.subscribe(printer);`,
    'main.js': ['start.js', ...files.map(([name]) => name)].map((name) => `import './${name}';`).join('\n'),
  });
  const sites = async (file) =>
    Object.fromEntries((await eventsOf(folder, file)).map(({ name, sourceLocation }) => [name, sourceLocation]));
  const expected = await sites('main.js');
  expect(Object.keys(expected)).toHaveLength(CASES.length);
  expect(await sites(await bundlers.esbuild(folder, 'main.js', { minify: true }))).toEqual(expected);
});
