// The secret filter's time grows in step with the text, also for text that is made to slow it down.
import { Reporter } from 'eventrail';

const isQuick = process.argv.includes('--quick');
const SMALL = isQuick ? 5000 : 100_000;
// A search that reads the text again for each match would give about 100.
const MOST = 25;

const reporter = new Reporter({ sourceLocation: false });
reporter.subscribe({ emit() {} });

const PIECES = [
  ...String.raw`password token tokenCount tokenType auth cookie a 4 4242 = : => " ' \ \" { } [ ] ( ) & ; , ? # @ :// % %25 -- - _ . < > $$ /* eyJ
    sk_live_ https://a: ?a= password= tokens:[ <token> <token><![CDATA[ {"a":" [FILTERED]`.split(/\s+/),
  ...[
    ' ',
    '\n',
    '\n    at ',
    'Bearer ',
    'Basic ',
    'curl ',
    '--token ',
    'Cookie: a=',
    'insert into a (',
    'Key (',
    'Token "',
  ],
  ...[
    "Duplicate entry '",
    'Failed query: ',
    'Command failed: ',
    '()` invocation:\n',
    'failed for value ',
    'Path `a` (',
  ],
  ...['"a" with value "', "Unexpected token 'a', \"", '-----BEGIN PRIVATE' + ' KEY-----'],
];

let seed = 1;
const random = (below) => (seed = (seed * 48271) % 2147483647) % below;
const mixture = () => Array.from({ length: 2 + random(4) }, () => PIECES[random(PIECES.length)]).join('');
const repeated = (start, unit) => (size) => ({ text: Buffer.from(start + unit.repeat(size / unit.length)).toString() });

const issue = (_, n) => ({ path: ['password'], input: `typed-${n}`, message: 'Too short' });
const CASES = [
  ...PIECES.map((piece) => [piece, repeated('a ', piece)]),
  ...Array.from({ length: isQuick ? 20 : 400 }, () => [mixture(), mixture()]).map(([start, unit]) => [
    `${start}…${unit}`,
    repeated(start, unit),
  ]),
  ['one long key', (size) => ({ ['tokenA'.repeat(size / 6)]: 1 })],
  [
    'an error with many issues',
    (size) => Object.assign(new Error('a'), { issues: Array.from({ length: size / 100 }, issue) }),
  ],
];

function msFor(payload, rounds) {
  let least = Infinity;
  for (let round = 0; round < rounds; round++) {
    const start = performance.now();
    const event = reporter.notify('e', payload);
    least = Math.min(least, performance.now() - start);
    if (JSON.stringify(event.payload).includes('[Unreadable]')) throw new Error('The filter failed on a text.');
  }
  return least;
}

const results = CASES.map(([name, make]) => {
  const [small, large] = [msFor(make(SMALL), 5), msFor(make(SMALL * 10), 3)];
  return { name, ratio: large / small, large };
});
const sorted = (by) => results.toSorted((a, b) => a[by] - b[by]);
const [median, worst, slowest] = [sorted('ratio')[results.length >> 1], sorted('ratio').at(-1), sorted('large').at(-1)];
console.log(`${results.length} inputs, at ${SMALL.toLocaleString('en')} characters and at ten times that.`);
console.log(
  `Time, large over small: median ${median.ratio.toFixed(1)}, worst ${worst.ratio.toFixed(1)} for ${JSON.stringify(worst.name)}.`,
);
console.log(
  `Slowest large input: ${slowest.large.toFixed(0)} ms, ${(slowest.large / sorted('large')[results.length >> 1].large).toFixed(0)} times the median, for ${JSON.stringify(slowest.name)}.`,
);
process.exitCode = !isQuick && worst.ratio > MOST ? 1 : 0;
