// node front.mjs ENGINE_FOLDER DATA_FOLDER
//
// Puts ClickHouse's real engine, which chdb embeds and which cannot listen on a port, behind the part of ClickHouse's HTTP
// interface that the official client uses. It prints its port, and ends when its standard input does.
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';

const [engineFolder, dataFolder] = process.argv.slice(2);
const { Session } = createRequire(join(engineFolder, 'package.json'))('chdb');

/** The engine has no users, so they are here. Each has a password and settings. */
const USERS = { default: ['', {}], ann: ['p@ss/wörd', {}], reader: ['', { readonly: '2' }] };
/** The parameters that are not settings. */
const OF_HTTP = ['query', 'query_id', 'database', 'wait_end_of_query', 'default_format'];

const idle = new Map();

async function run(query, database, settings) {
  // Sessions are kept apart by their settings, since `readonly` cannot be undone.
  const key = JSON.stringify(settings);
  if (!idle.has(key)) idle.set(key, []);
  let session = idle.get(key).pop();
  if (session === undefined) {
    session = new Session(dataFolder);
    for (const [name, value] of Object.entries(settings)) await session.queryAsync(`SET ${name} = '${value}'`);
  }
  try {
    await session.queryAsync(`USE \`${database}\``);
    return (await session.queryAsync(query, { format: 'JSONEachRow' })).bytes();
  } finally {
    idle.get(key).push(session);
  }
}

const server = createServer(async (request, response) => {
  const { searchParams } = new URL(request.url, 'http://front');
  const [, user = 'default', password = ''] =
    /^(.*?):(.*)$/.exec(Buffer.from(request.headers.authorization?.slice(6) ?? '', 'base64')) ?? [];
  try {
    const query = [searchParams.get('query'), await text(request)].filter(Boolean).join('\n');
    if (USERS[user]?.[0] !== password) {
      const reason = 'Authentication failed: password is incorrect, or there is no user with such name';
      return response.writeHead(403).end(`Code: 516. DB::Exception: ${user}: ${reason}. (AUTHENTICATION_FAILED)`);
    }
    const settings = Object.fromEntries([...searchParams].filter(([name]) => !OF_HTTP.includes(name)));
    response.setHeader('X-ClickHouse-Query-Id', searchParams.get('query_id') ?? '');
    response.end(await run(query, searchParams.get('database') ?? 'default', { ...settings, ...USERS[user][1] }));
  } catch (error) {
    response.writeHead(500).end(error.message);
  }
});
// The engine takes the path of the first session for as long as one is open.
idle.set('{}', [new Session(dataFolder)]);
server.keepAliveTimeout = 30_000;
server.listen(0, '127.0.0.1', () => console.log(server.address().port));
process.stdin.on('end', () => process.kill(process.pid, 'SIGKILL')).resume();
