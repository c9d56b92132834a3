import { setup } from 'eventrail/setup';
import { handlers } from './handlers.js';

setup({ service: 'shop' });

const { Bun, Deno } = globalThis;
const fetch = handlers[process.env.HANDLER];
const address = { hostname: '127.0.0.1', port: Number(process.env.PORT) };
if (Bun) Bun.serve({ ...address, fetch, websocket: { message() {} }, error: () => new Response('', { status: 500 }) });
else if (Deno) Deno.serve(address, fetch);
else (await import('@hono/node-server')).serve({ ...address, fetch });
