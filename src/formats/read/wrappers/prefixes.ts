import { levelNamed } from '../events/foreign-levels.js';
import { timestampOf } from '../events/foreign-times.js';
import { type Contents, present } from './wrapping.js';

const TIME = String.raw`(?<time>\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,9})?(?:Z|[+-]\d\d:\d\d))`;
const ESCAPES = String.raw`(?:\x1b\[[\d;]{0,16}[A-Za-z]){0,4}`;
const LEVEL = '(?<level>[A-Z]{4,8})';
const REQUEST = String.raw`(?:undefined|(?<requestId>[\w-]{0,64}))`;

// Every repetition is bounded, so a match takes constant time.
const PREFIXES = [
  // The files of containerd and CRI-O. `P` marks a piece of a line, and `F` its end.
  String.raw`${TIME} (?<stream>stdout|stderr) (?<tag>[PF])(?::\S{0,64})?(?: |$)`,
  // Lambda's text format, for Node.js and for Python.
  String.raw`${TIME}\t${REQUEST}\t${LEVEL}\t`,
  String.raw`\[${LEVEL}\]\t${TIME}\t${REQUEST}\t`,
  // `aws logs tail`.
  String.raw`(?=.{19}(?:\.\d{6})?\+00:00 )${TIME} (?<logStream>[\w/$.[\]-]{1,512}) (?=\{|\d{4}-\d\d-\d\dT|\[[A-Z]{4,8}\]\t)`,
  // The same before plain text, where only its look tells the stream's name from a first word. Then `--format short`.
  String.raw`(?=.{19}(?:\.\d{6})?\+00:00 )${TIME} (?<entry>)(?<logStream>(?=\S{0,500}(?:\w/[\w[]|[\da-f]{8}))[\w/$.[\]-]{1,512}) `,
  String.raw`(?<utc>\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d) (?=\{|\d{4}-\d\d-\d\dT|\[[A-Z]{4,8}\]\t)`,
  // The file outputs of Fluentd and Fluent Bit, with their tags.
  String.raw`${TIME}\t[\w.@/-]{1,512}\t(?=\{)`,
  String.raw`[\w.@/-]{1,512}: \[(?<seconds>\d{9,10}(?:\.\d{1,9})?), (?=\{)`,
  // `--timestamps` of Docker, Compose and kubectl, and CloudWatch's exports to S3.
  `${TIME}(?: |$)`,
  // `kubectl logs --prefix`.
  String.raw`\[pod/(?<pod>[\w.-]{1,253})/(?<container>[\w.-]{0,253})\](?: |$)`,
  // Compose and Swarm. A word in capitals before a bar is some logger's level, not a container.
  String.raw`${ESCAPES}(?![A-Z]{1,8} )(?<container>\w[\w.@-]{0,255}) {1,256}\|${ESCAPES}(?: |$)${ESCAPES}`,
].map((source) => new RegExp(`^\ufeff?${source}`));

/** The fewest characters that 16 KiB of UTF-8 can be. */
const MIN_SPLIT_LENGTH = Math.floor(16_384 / 3);

/** Removes the first prefix from a line, if it has one. */
export function openPrefix(line: string): (Contents & { body: string }) | undefined {
  for (const pattern of PREFIXES) {
    const match = pattern.exec(line);
    if (match === null) continue;
    const { time, level, stream, tag, pod, container, requestId, logStream, entry, utc, seconds } = match.groups ?? {};
    const rest = line.slice(match[0].length);
    const body = seconds === undefined ? rest : rest.trimEnd().replace(/\]$/, '');
    // `docker logs --timestamps` repeats the time in front of each 16 KiB of a long line.
    const repeatsTime = body.length > MIN_SPLIT_LENGTH && time?.length === 30 && match[0] === `${time} `;
    return {
      body: repeatsTime ? body.replaceAll(match[0], '') : body,
      context: present({ pod, container, requestId, logStream }),
      time: timestampOf(time ?? seconds ?? (utc && `${utc}Z`)),
      level: levelNamed(level),
      isEntry: (level ?? entry) === undefined ? undefined : true,
      piece: stream === undefined ? undefined : { stream, isLast: tag === 'F' },
    };
  }
  return undefined;
}
